-- Type 1, in the project's own encoding: docs/type1-encoding.md.
local GROUP, STAMPED, PARTIAL = 0x02, 0x20, 0x10

-- Each kind has a name, its fields in order, and the flags that only it has.
local kinds = {
    { "token", "turn span" },
    { "run", "tag turn span" },
    { "return", "turn span", "more no_time gone" },
    { "invite", "low high" },
    { "join", "" },
    { "clock", "tag time origin live" },
    { "reserve", "serial slot earliest latest", "standing immediate" },
    { "grant", "serial code slot" },
    { "release", "serial slot" },
    { "unitdata", "serial from to" },
    { "exchange", "serial from to floor room", "again" },
    { "reply", "serial code" },
    { "query", "serial to tag peer" },
    { "present", "serial tag" },
    { "connect", "serial from to peer epoch seq terms", "stream" },
    { "accept", "serial from tag peer epoch seq terms" },
    { "disconnect", "serial tag peer reason" },
    { "reset", "serial tag peer epoch reason", "ready" },
    { "probe", "serial tag peer" },
    { "compel", "serial from to tag floor room" },
    { "data", "from tag epoch seq part", "last timely stamped" },
    { "receipt", "tag epoch seq mask code" },
    { "missing", "tag epoch seq mask" },
    { "relay", "serial link targets crossed", "final partial buffered" },
    { "beacon", "time origin link crossed root links error routes" },
    { "claim", "from tag epoch seq shared audience", "holds fed" },
    { "trace", "addresses" },
}
local names = {}
for number, kind in ipairs(kinds) do names[number] = kind[1] end
local priorities = from(0, { "TIME-AVAILABLE", "NORMAL", "URGENT" })

local compound = {
    live = function(c) c:members("live", math.min(c:left(), 32)) end,
    routes = function(c)
        while c:left() >= 9 do
            c:group("Route", function()
                c:take("route.to", "route.via", "route.delay", "route.scheduler")
                c:members("route.station", (c:take("route.width")))
            end)
        end
    end,
    addresses = function(c)
        local title = "Source"
        while c:left() >= 4 do
            c:group(title, function() c:take("address.link", "address.station", "address.selector") end)
            title = "Passed"
        end
    end,
    slot = function(c)
        c:group("Slot", function() c:take("slot.owner", "slot.priority", "slot.id", "slot.start", "slot.period", "slot.length", "slot.jitter") end)
    end,
    terms = function(c)
        c:group("Terms", function()
            c:bits("terms.class", "terms.priority", "terms.authentication", "terms.stamped")
            for _, direction in ipairs({ "Send", "Receive" }) do
                c:group(direction, function()
                    c:bits("flow.delivery", "flow.timeliness", "flow.residual", "flow.buffered")
                    c:take("flow.max_size")
                end)
            end
            c:take("terms.control_delay", "terms.data_delay")
        end)
    end,
}

protocol(1, "IEC 61158 Type 1, in the fieldbus project's encoding", 2, {
    { "version", "Version", 1, mask = 0xE0 },
    { "kind", "Kind", 1, mask = 0x1F, names = names },
    { "priority", "Priority", 1, mask = 0xC0, names = priorities },
    { "ask", "Asks for a reply", 1, flag = 0x01 },
    { "group", "To a group", 1, flag = GROUP },
    { "scheduled", "Scheduled", 1, flag = 0x04 },
    { "more", "More is waiting", 1, flag = 0x08 },
    { "no_time", "Lacks DL-time", 1, flag = 0x10 },
    { "gone", "No such reservation", 1, flag = 0x20 },
    { "standing", "Granted before", 1, flag = 0x08 },
    { "immediate", "Any early start will do", 1, flag = 0x10 },
    { "again", "Asks again for the reply", 1, flag = 0x08 },
    { "stream", "For the common stream", 1, flag = 0x08 },
    { "ready", "The user is ready", 1, flag = 0x08 },
    { "last", "Last segment", 1, flag = 0x08 },
    { "timely", "Timely", 1, flag = 0x10 },
    { "stamped", "Has the time of production", 1, flag = STAMPED },
    { "final", "For this link", 1, flag = 0x08 },
    { "partial", "For a part of the link", 1, flag = PARTIAL },
    { "buffered", "Carries a buffer", 1, flag = 0x20 },
    { "holds", "Publishes at the shared address", 1, flag = 0x08 },
    { "fed", "Has the original publisher", 1, flag = 0x10 },
    { "source", "Source", 1 },
    { "destination", "Destination", 1 },
    { "serial", "Serial number", 4 },
    { "from", "Source selector", 2 },
    { "to", "Destination selector", 2 },
    { "tag", "Tag", 4, hex = true },
    { "peer", "Sender's tag", 4, hex = true },
    { "epoch", "Epoch", 1 },
    { "seq", "Segment number", 4 },
    { "part", "Part of the DLSDU", 1 },
    { "mask", "Segments held", 4, hex = true },
    { "code", "Code", 1, names = from(0, {
        "ok", "unknown", "no-resources", "wrong-role", "wrong-initiator", "wait", "refused", "no-room", "no-qos",
        "no-window", "no-period", "no-free-time", "not-scheduler", "late", "no-route", "bridge-full", "silent",
    }) },
    { "reason", "Reason", 1 },
    { "floor", "Lowest priority of the reply", 1, names = priorities },
    { "room", "Room for the reply", 2 },
    { "turn", "Turn", 1 },
    { "span", "Span (us)", 4 },
    { "low", "Lowest address", 1 },
    { "high", "Highest address", 1 },
    { "time", "DL-time (ns)", 8, signed = true },
    { "origin", "Time source", 1, names = from(0, { "provider", "social", "drifting UTC", "locked UTC" }) },
    { "live", "On the live list", 1 },
    { "terms.class", "Class", 1, mask = 0xC0, names = from(0, { "peer", "publisher", "subscriber" }) },
    { "terms.priority", "Priority", 1, mask = 0x30, names = priorities },
    { "terms.authentication", "Authentication", 1, mask = 0x0E, names = from(0, { "ordinary", "source", "maximal" }) },
    { "terms.stamped", "Sends the time of production", 1, flag = 0x01 },
    { "terms.control_delay", "Confirm delay of control (ms)", 2 },
    { "terms.data_delay", "Confirm delay of data (ms)", 2 },
    { "flow.delivery", "Delivery", 1, mask = 0xE0, names = from(0, { "unordered", "ordered", "disordered", "classical", "none" }) },
    { "flow.timeliness", "Timeliness", 1, mask = 0x1C, names = from(0, { "none", "residence", "update", "synchronized", "transparent" }) },
    { "flow.residual", "Residual activity", 1, flag = 0x02 },
    { "flow.buffered", "Buffered", 1, flag = 0x01 },
    { "flow.max_size", "Greatest DLSDU", 2 },
    { "slot.owner", "Owner", 1 },
    { "slot.priority", "Priority", 1, names = priorities },
    { "slot.id", "Identifier", 4, hex = true },
    { "slot.start", "Start (ns)", 8, signed = true },
    { "slot.period", "Period (ns)", 8 },
    { "slot.length", "Length (us)", 4 },
    { "slot.jitter", "Jitter (us)", 4 },
    { "earliest", "Earliest start (ns)", 8, signed = true },
    { "latest", "Latest start (ns)", 8, signed = true },
    { "link", "Source's link", 1 },
    { "targets", "Links that it is for", 4, hex = true },
    { "crossed", "Links crossed", 4, hex = true },
    { "root", "Link of the time's source", 1 },
    { "links", "Links from the time's source", 1 },
    { "error", "Greatest error of the time (us)", 4 },
    { "route.to", "Link", 1 },
    { "route.via", "Links on the way", 4, hex = true },
    { "route.delay", "Delay (ms)", 2 },
    { "route.scheduler", "Its scheduler", 1 },
    { "route.width", "Octets of its stations", 1 },
    { "route.station", "Reaches the station", 1 },
    { "among", "For the station", 1 },
    { "shared", "Shared address", 1 },
    { "audience", "Links with subscribers", 4, hex = true },
    { "address.link", "Link", 1 },
    { "address.station", "Station", 1 },
    { "address.selector", "Selector", 2 },
}, function(c)
    local last = c:peek(0, 6) and c.tvb:len() - 2
    c:checked(last, 2, crc16(c.tvb, last))
    local first = c:bits("version", "kind")
    local kind = kinds[band(first, 0x1F)]
    if rshift(first, 5) ~= 1 or not kind then refuse("the version or the kind is unknown") end
    for flag in string.gmatch(kind[3] or "", "%S+") do c:show(flag, c.at) end
    local flags = c:bits("scheduled", "group", "ask", "priority")
    local source, destination = c:take("source"), c:take("destination")
    for name in string.gmatch(kind[2], "%S+") do
        if compound[name] then compound[name](c) else c:take(name) end
    end
    if kind[1] == "data" and has(flags, STAMPED) then c:take("time") end
    if kind[1] == "relay" and has(flags, PARTIAL) then c:members("among", 32) end
    local summary = with_size(kind[1], c:left())
    local content = kind[1] == "relay" and c:left() >= 6 and kinds[band(c:peek(c.at, 1):uint(), 0x1F)]
    if content then summary = summary .. " (" .. content[1] .. ")" end
    c:octets("data", c:left())
    return source, destination == 0 and "all" or (has(flags, GROUP) and "group " or "") .. destination, summary
end)
