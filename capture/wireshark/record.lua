-- The header that a fieldbus capture puts before each frame.
local faults = from(0, { "none", "parity error", "framing error", "overrun", "code violation", "collision", "no echo", "not sent" })
local fields = declare(fieldbus, "fieldbus", {
    { "version", "Version", 1 },
    { "header_length", "Header length", 1 },
    { "type", "Type", 1 },
    { "framing", "Framing", 1, names = from(0, { "even parity", "address bit", "Manchester", "datagram", "OFDM" }) },
    { "link", "Link", 1 },
    { "direction", "Direction", 1, mask = 0x03, names = from(0, { "unknown", "received", "sent" }) },
    { "marked", "Begins with the address bit", 1, flag = 0x04 },
    { "exact", "Times are those on the wire", 1, flag = 0x08 },
    { "damaged", "Damaged", 1, flag = 0x10 },
    { "continued", "No idle line before it", 1, flag = 0x20 },
    { "after_loss", "Traffic is missing before it", 1, flag = 0x40 },
    { "fault", "Line error", 1, names = faults },
    { "peer_kind", "Kind of peer", 1, names = from(0, { "none", "IPv4", "MAC" }) },
    { "fault_offset", "Offset of the line error", 2 },
    { "peer_ip", "Peer", "ipv4" },
    { "peer_port", "Peer's port", 2 },
    { "peer_mac", "Peer", "ether" },
    { "rate", "Rate (bit/s)", 8 },
    { "duration", "Duration (ns)", 8 },
})
local HEADER, IPV4, MAC, AFTER_LOSS = 32, 1, 2, 0x40

function fieldbus.dissector(tvb, pinfo, root)
    local length = tvb:len() >= HEADER and tvb(1, 1):uint() or 0
    if length < HEADER or length > tvb:len() or tvb(0, 1):uint() ~= 1 then
        root:add(fieldbus, tvb()):add_proto_expert_info(invalid, "Not a capture record of version 1")
        return tvb:len()
    end
    local tree = root:add(fieldbus, tvb(0, length))
    local c = cursor(fields, tvb, tree)
    local number = c:take("version", "header_length", "type")
    local framing = c:take("framing")
    c:take("link")
    local flags = c:bits("direction", "marked", "exact", "damaged", "continued", "after_loss")
    local fault = c:take("fault")
    local peer = c:take("peer_kind")
    local offset = c:take("fault_offset")
    if peer == IPV4 then
        c:octets("peer_ip", 4)
        c:take("peer_port")
    elseif peer == MAC then
        c:octets("peer_mac", 6)
    end
    c.at = HEADER - 16
    c:take("rate", "duration")
    if has(flags, AFTER_LOSS) then tree:add_proto_expert_info(traffic_lost) end
    if types[number] and tvb:len() > length then
        types[number](tvb(length):tvb(), pinfo, root, framing)
    else
        tree:add_proto_expert_info(invalid, "No octets, or an unknown type")
    end
    if fault ~= 0 then
        local text = string.format("%s at octet %d", faults[fault] or "line error", offset)
        tree:add_proto_expert_info(line_error, text)
        pinfo.cols.info:append(" [" .. text .. "]")
    end
    return tvb:len()
end
