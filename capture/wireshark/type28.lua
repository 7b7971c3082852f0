-- Type 28, in the project's own encoding: docs/type28-encoding.md. The DLSDU of a
-- management message is shown as data.
local FORMAT, HEADER, ETHERTYPE = 0x28, 12, 0x88B5
local crc = crc32(0xEDB88320)
local bands = from(1, { "upper", "lower", "both" })

-- list reads a count, and so many items.
local function list(c, name, label, item)
    for _ = 1, c:take(name) do c:group(label, item) end
end

local function beacon(c)
    c:take("time", "precision", "symbol", "timeout", "grants_upper_mode", "grants_lower_mode")
    c:group("Random access", function()
        c:take("access.bands", "access.mode", "access.start", "access.count", "access.period", "access.turns")
    end)
    c:members("member", (c:take("members_width")))
    list(c, "admissions", "Admission", function()
        c:octets("mac", 6)
        c:take("session", "admission.node", "admission.status")
    end)
    list(c, "grants", "Grant", function()
        c:take("grant.node", "grant.start", "grant.count")
        c:bits("grant.probe", "grant.bands")
    end)
    return "all", "beacon"
end

local function access(c)
    c:octets("mac", 6)
    c:take("session", "wish", "service_type", "bandwidth", "loop_time")
    return "", "access"
end

local function traffic(c)
    local to, parts = "", {}
    c:take("more", "urgency")
    if c:take("heartbeat") ~= 0 then
        c:take("heartbeat.elapsed", "heartbeat.delay", "heartbeat.state")
        parts[1] = "heartbeat"
    end
    list(c, "delays", "Delay", function()
        c:take("delay.node", "delay.delay")
        parts[#parts + 1] = "delay"
    end)
    list(c, "acks", "Acknowledgement", function()
        to = c:take("ack.to")
        c:take("ack.id", "ack.status", "ack.have")
        parts[#parts + 1] = "ack"
    end)
    list(c, "segments", "Segment", function()
        local _, service = c:take("service")
        to = c:take("to")
        local size = c:take("lane", "priority", "dsap", "ssap", "id", "born", "ref", "status", "total", "offset", "size")
        c:octets("data", size)
        parts[#parts + 1] = with_size(service or refuse("the service is unknown"), size)
    end)
    return to, #parts > 0 and table.concat(parts, "; ") or "traffic"
end

local proto = protocol(28, "IEC 61158 Type 28, in the fieldbus project's encoding", 4, {
    { "format", "Format", 1, hex = true },
    { "bands", "Sidebands", 1, names = bands },
    { "frame", "Frame number", 4 },
    { "start", "First symbol", 1 },
    { "count", "Symbols", 1 },
    { "upper_mode", "Upper working mode", 1 },
    { "lower_mode", "Lower working mode", 1 },
    { "length", "Payload length", 2 },
    { "version", "Version", 1 },
    { "kind", "Kind", 1, names = from(1, { "beacon", "access", "traffic" }) },
    { "source", "Source", 1 },
    { "epoch", "Epoch", 4, hex = true },
    { "time", "Network time (ns)", 8, signed = true },
    { "precision", "Precision (ns)", 1 },
    { "symbol", "Symbol (ns)", 4 },
    { "timeout", "Heartbeat time-out (frames)", 1 },
    { "grants_upper_mode", "Upper working mode of grants", 1 },
    { "grants_lower_mode", "Lower working mode of grants", 1 },
    { "access.bands", "Sidebands", 1, names = bands },
    { "access.mode", "Working mode", 1 },
    { "access.start", "First symbol", 2 },
    { "access.count", "Symbols", 2 },
    { "access.period", "Period", 2 },
    { "access.turns", "Turns", 1 },
    { "members_width", "Octets in the bitmap of members", 1 },
    { "member", "Member", 1 },
    { "admissions", "Admissions", 1 },
    { "mac", "MAC address", "ether" },
    { "session", "Session", 4, hex = true },
    { "admission.node", "Node", 1 },
    { "admission.status", "Status", 2, hex = true },
    { "grants", "Grants", 1 },
    { "grant.node", "Node", 1 },
    { "grant.start", "First symbol", 1 },
    { "grant.count", "Symbols", 1 },
    { "grant.probe", "Asks for a heartbeat", 1, flag = 0x04 },
    { "grant.bands", "Sidebands", 1, mask = 0x03, names = bands },
    { "wish", "Wished address", 1 },
    { "service_type", "Service type", 1 },
    { "bandwidth", "Bandwidth (octets)", 2 },
    { "loop_time", "Loop time (symbols)", 2 },
    { "more", "More is waiting", 1, flag = 0x01 },
    { "urgency", "Its priority", 1 },
    { "heartbeat", "Has a heartbeat", 1, flag = 0x01 },
    { "heartbeat.elapsed", "Since the beacon (ns)", 4 },
    { "heartbeat.delay", "Own delay (ns)", 4 },
    { "heartbeat.state", "State", 1, names = from(0, { "initializing", "running", "paused", "offline" }) },
    { "delays", "Delays", 1 },
    { "delay.node", "Node", 1 },
    { "delay.delay", "Delay (ns)", 4 },
    { "acks", "Acknowledgements", 1 },
    { "ack.to", "To", 1 },
    { "ack.id", "Message", 4 },
    { "ack.status", "Status", 2, hex = true },
    { "ack.have", "Octets held", 2 },
    { "segments", "Segments", 1 },
    { "service", "Service", 1, names = from(1, {
        "CLMDTA", "CLMDTNA", "CLMDTRA", "CLMDTRRNA", "CMDTA", "CMDTNA", "reply", "publication", "config", "query", "leave",
        "node-states", "diagnose", "alarm", "announce", "establish", "update", "release", "assign", "revoke", "measure", "synchronize",
    }) },
    { "to", "To", 1 },
    { "lane", "Lane", 1 },
    { "priority", "Priority", 1 },
    { "dsap", "DSAP", 1 },
    { "ssap", "SSAP", 1 },
    { "id", "Message", 4 },
    { "born", "First sent in frame", 4 },
    { "ref", "Reference", 4 },
    { "status", "Status", 2, hex = true },
    { "total", "Length of the DLSDU", 2 },
    { "offset", "Offset", 2 },
    { "size", "Length of the segment", 2 },
}, function(c)
    if c:take("format") ~= FORMAT then refuse("the format is another's") end
    local last = HEADER + c:take("bands", "frame", "start", "count", "upper_mode", "lower_mode", "length")
    c:peek(last, 4)
    c:checked(last, 4, crc(c.tvb, last))
    if c:take("version") ~= 1 then refuse("the version is unknown") end
    local read = ({ beacon, access, traffic })[c:take("kind")] or refuse("the kind is unknown")
    local source = c:take("source")
    c:take("epoch")
    local to, summary = read(c)
    if c:left() > 0 then refuse("%d octets follow the last field", c:left()) end
    return source, to, summary
end)
proto:register_heuristic("udp", function(tvb, pinfo, root)
    return tvb:len() > HEADER + 4 and tvb(0, 1):uint() == FORMAT and HEADER + tvb(10, 2):uint() + 4 == tvb:len()
        and types[28](tvb, pinfo, root, DATAGRAM) > 0
end)
DissectorTable.get("ethertype"):add(ETHERTYPE, proto)
DissectorTable.get("udp.port"):add_for_decode_as(proto)
