-- Type 4: IEC 61158-4-4, 4.2. The layout of Control-status is inferred.
local SOURCE, BROADCAST, WAIT, RCL, NORMAL_PORT = 0x80, 126, 4, 5, 34378

-- shape returns a route's format and length, which its designators give.
local function shape(c, framing)
    local function is_source(offset) return has(c:peek(offset, 1):uint(), SOURCE) end
    if is_source(0) and is_source(1) then refuse("no route starts with two source elements") end
    if is_source(0) then return "immediate", 2 end
    if is_source(1) then return "simple", 2 end
    if is_source(2) then return "extended", 4 end
    local remaining = c:peek(2, 1):uint()
    if remaining < 2 or remaining > 27 then refuse("the remaining route length is %d; allowed: 2 to 27", remaining) end
    return framing == DATAGRAM and "IP" or "complex", 3 + remaining
end

local function route(c, format, length)
    local destination, source = {}, {}
    for offset = 0, length - 1 do
        if offset == 2 and format ~= "extended" then
            c:take("route_length")
        elseif has(c:peek(offset, 1):uint(), SOURCE) then
            source[#source + 1] = c:take("source")
        elseif #source > 0 and format ~= "immediate" then
            refuse("a destination element follows a source element")
        else
            destination[#destination + 1] = c:take("destination")
        end
    end
    if length > 2 and math.min(#destination, #source) < 2 then refuse("the route has too few elements for its format") end
    return destination, source
end

local function rotate(octet) return band(lshift(octet, 1), 0xFF) + rshift(octet, 7) end

-- frame_check tells the method by the octets that follow the data (4.2.2).
local function frame_check(c, last, framing)
    local size = c.tvb:len() - last
    if framing == DATAGRAM and size == 0 then return "none" end
    if framing == DATAGRAM or size < 1 or size > 2 then
        refuse("the frame has %d octets; its route and data make %d", c.tvb:len(), last)
    end
    if size == 1 then
        c:checked(last, 1, fold(c.tvb, 0, last, 0, function(sum, octet) return (sum - octet) % 256 end))
        return "reduced"
    end
    local a = fold(c.tvb, 0, last, 0, bxor)
    local b = fold(c.tvb, 0, last, 0, function(sum, octet) return rotate(bxor(sum, octet)) end)
    c:checked(last, 2, 256 * a + rotate(bxor(b, a)))
    return "normal"
end

-- kind_of applies Table 1.
local function kind_of(format, destination, source, control, size)
    if format == "immediate" then
        local status = band(rshift(control, 4), 7)
        return size == 0 and has(control, 7) and (status == WAIT or status == RCL) and "acknowledge" or "immediate-reply"
    end
    if source[#source] == 0 then
        if format == "simple" or format == "extended" then refuse("this format does not allow a last source address of 0") end
        return "unconfirmed"
    end
    if size < 3 then refuse("the data field has %d octets; allowed: 3 to 63", size) end
    for _, address in ipairs(destination) do
        if address == BROADCAST then return "unconfirmed" end
    end
    return "confirmed"
end

local proto = protocol(4, "IEC 61158 Type 4 (P-NET)", 2, {
    { "kind", "Kind", "string" },
    { "route", "Route format", "string" },
    { "destination", "Destination element", 1, mask = 0x7F },
    { "route_length", "Remaining route length", 1 },
    { "source", "Source element", 1, mask = 0x7F },
    { "control_status", "Control-status", 1, hex = true },
    { "status", "Status", 1, mask = 0x70 },
    { "instruction", "Instruction", 1, mask = 0x07 },
    { "info", "User's bits", 1, mask = 0xC0 },
    { "size", "Data size", 1, mask = 0x3F },
    { "frame_check", "Frame check method", "string" },
}, function(c, framing)
    if c:left() == 1 and framing == ADDRESS_BIT and has(c:peek(0, 1):uint(), SOURCE) then
        c:derived("kind", "sync")
        return c:take("source"), "", "sync"
    end
    local format, length = shape(c, framing)
    c:derived("route", format)
    c:derived("frame_check", frame_check(c, length + 2 + band(c:peek(length + 1, 1):uint(), 0x3F), framing))
    local destination, source = route(c, format, length)
    local control = c:bits("control_status", "status", "instruction")
    c:bits("info", "size")
    local size = c:left()
    c:octets("data", size)
    local kind = kind_of(format, destination, source, control, size)
    c:derived("kind", kind)
    if format == "immediate" then destination, source = source, destination end
    return table.concat(source, "."), table.concat(destination, "."), with_size(kind, size)
end)
DissectorTable.get("udp.port"):add(NORMAL_PORT, proto)
