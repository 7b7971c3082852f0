-- Type 17, in the project's own encoding: docs/type17-encoding.md.
local MAGIC, GROUP, RETRY = 0xFB11, 0x04, 0x08
local crc = crc32(0x82F63B78)

local function address(number)
    return number < 256 and tostring(number) or string.format("%d.%d", rshift(number, 8), band(number, 0xFF))
end

-- sap adds an access point's number, which travels plus one. The default one has no field.
local function sap(c, name)
    local range = c:peek(c.at, 2)
    if range:uint() > 0 then c.tree:add(c.fields[name].field, range, range:uint() - 1) end
    c.at = c.at + 2
end

local function body(c, kind)
    if kind == "HELLO" then return c:take("stamp", "echo", "open_number", "clock", "term", "state", "stratum", "beat") end
    sap(c, "dsap")
    sap(c, "ssap")
    if kind == "UUS" or kind == "MUS" then return end
    c:take("channel", "sequence")
    if kind == "MSS" then c:take("age") end
    if kind == "AUS-ACK" then c:take("result") end
    if kind == "ASS-ACK" then c:take("result", "held", "held", "held", "held") end
end

local proto = protocol(17, "IEC 61158 Type 17, in the fieldbus project's encoding", 4, {
    { "magic", "Magic", 2, hex = true },
    { "version", "Version", 1 },
    { "kind", "Kind", 1, names = from(1, { "UUS", "AUS", "ASS", "MUS", "MSS", "AUS-ACK", "ASS-ACK", "HELLO" }) },
    { "ask", "Ask", 1, flag = 0x01 },
    { "known", "Known", 1, flag = 0x02 },
    { "group", "Group", 1, flag = GROUP },
    { "retry", "Retry", 1, flag = RETRY },
    { "last", "Last", 1, flag = 0x10 },
    { "copy", "Copy", 1, flag = 0x20 },
    { "priority", "Priority", 1, mask = 0x03, names = from(0, { "TIME-AVAILABLE", "NORMAL", "HIGH", "URGENT" }) },
    { "level", "Authentication", 1, mask = 0x0C, names = from(0, { "none", "64 bits", "128 bits", "256 bits" }) },
    { "side", "Side", 1, mask = 0x30, names = from(0, { "single", "a", "b" }) },
    { "network", "Network", 1, mask = 0xC0, names = from(0, { "primary", "secondary" }) },
    { "length", "Length", 2 },
    { "to", "To", 2 },
    { "from", "From", 2 },
    { "source", "Source incarnation", 8, hex = true },
    { "target", "Target incarnation", 8, hex = true },
    { "number", "Number", 8 },
    { "dsap", "DSAP", 2 },
    { "ssap", "SSAP", 2 },
    { "channel", "Channel", 4 },
    { "sequence", "Sequence", 8 },
    { "age", "Age (ms)", 4 },
    { "result", "Result", 1, names = from(0, { "taken", "full", "no-room", "no-sap", "too-long", "weak-code", "bad-sequence" }) },
    { "held", "Held", 8, hex = true },
    { "stamp", "Stamp (ns)", 8 },
    { "echo", "Echo (ns)", 8 },
    { "open_number", "Number of the latest open frame", 8 },
    { "clock", "Network time (ns)", 8, signed = true },
    { "term", "Term", 4 },
    { "state", "State", 1, hex = true },
    { "stratum", "Stratum", 1, names = from(0, { "no time", "time master", "domain master" }) },
    { "beat", "Beat", 2 },
    { "code", "Authentication code, not verified", "bytes" },
}, function(c)
    if c:take("magic") ~= MAGIC or c:take("version") ~= 1 then refuse("the magic or the version is another's") end
    local _, kind = c:take("kind")
    local flags = c:bits("ask", "known", "group", "retry", "last", "copy")
    local code = ({ 0, 8, 16, 32 })[1 + band(rshift(c:bits("priority", "level", "side", "network"), 2), 3)]
    local length = c:take("length")
    if length ~= c.tvb:len() then refuse("the length is %d, but the datagram has %d octets", length, c.tvb:len()) end
    c:checked(length - 4, 4, crc(c.tvb, length - 4))
    local to, sender = c:take("to"), c:take("from")
    c:take("source", "target", "number")
    body(c, kind or refuse("the kind is reserved"))
    local size = c:left() - code
    if size < 0 then refuse("there is no room for the code") end
    c:octets("data", size)
    c:octets("code", code)
    return address(sender), has(flags, GROUP) and string.format("group %04X", to) or address(to),
        with_size(kind .. (has(flags, RETRY) and ", retry" or ""), size)
end)
proto:register_heuristic("udp", function(tvb, pinfo, root)
    return tvb:len() >= 40 and tvb(0, 2):uint() == MAGIC and tvb(6, 2):uint() == tvb:len() and types[17](tvb, pinfo, root, DATAGRAM) > 0
end)
DissectorTable.get("udp.port"):add_for_decode_as(proto)
