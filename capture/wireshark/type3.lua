-- Type 3: IEC 61158-4-3, clauses 6 and 7.
local SD1, SD2, SD3, SD4, SC, ED = 0x10, 0x68, 0xA2, 0xDC, 0xE5, 0x16
local EXTENDED, SEGMENT, REQUEST = 0x80, 0x40, 0x40
local functions = {
    [0] = "time event", [3] = "SDA low", [4] = "SDN low", [5] = "SDA high", [6] = "SDN high", [7] = "MSRD",
    [9] = "status request", [12] = "SRD low", [13] = "SRD high", [14] = "ident request", [15] = "SAP status request",
    [0x80] = "clock value",
}
local results = { [0] = "OK", "UE", "RR", "RS", [8] = "DL", [9] = "NR", [10] = "DH", [12] = "RDL", [13] = "RDH" }

-- header returns the number of octets from DA to the end of the data unit.
local function header(c, kind)
    if kind ~= SD2 then
        return ({ [SD1] = 3, [SD3] = 11, [SD4] = 2, [SC] = 0 })[kind] or refuse("%02X is not a start delimiter", kind)
    end
    local length = c:take("le")
    if length < 4 or length > 249 then refuse("LE is %d; allowed: 4 to 249", length) end
    if c:take("ler") ~= length then refuse("LEr differs from LE") end
    if c:peek(c.at, 1):uint() ~= SD2 then refuse("the start delimiter is not repeated") end
    c.at = c.at + 1
    return length
end

local function trailer(c, kind, last, synchronous)
    local size = (synchronous or kind ~= SD4 and kind ~= SC) and 2 or 0
    if c.tvb:len() ~= last + size then refuse("the frame has %d octets; its format has %d", c.tvb:len(), last + size) end
    if synchronous then
        c:checked(last, 2, crc16(c.tvb, last))
    elseif size > 0 then
        if c.tvb(last + 1, 1):uint() ~= ED then refuse("the end delimiter is not 16") end
        c:checked(last, 1, fold(c.tvb, c.at, last, 0, function(sum, octet) return (sum + octet) % 256 end))
    end
end

-- extension reads a segment, a SAP or both (6.3.2), and returns the SAP.
local function extension(c, side)
    if has(c:peek(c.at, 1):uint(), SEGMENT) and not has(c:bits(side .. "segment"), EXTENDED) then return nil end
    if c:peek(c.at, 1):uint() > 63 then refuse("the address extensions are out of order") end
    return (c:take(side .. "sap"))
end

local function control(c)
    local fc = c:show("fc", c.at)
    if has(fc, REQUEST) then
        c:bits("request", "fcb", "fcv", "function")
        return true, functions[band(fc, 0x8F)] or "reserved function"
    end
    c:bits("request", "station_type", "result")
    return false, results[band(fc, 0x0F)] or "reserved result"
end

local rows = {
    { "kind", "Start delimiter", 1, hex = true, names = { [SD1] = "SD1", [SD2] = "SD2", [SD3] = "SD3", [SD4] = "SD4", [SC] = "SC" } },
    { "le", "Length", 1 },
    { "ler", "Length, repeated", 1 },
    { "da", "Destination", 1, mask = 0x7F },
    { "sa", "Source", 1, mask = 0x7F },
    { "fc", "Frame control", 1, hex = true },
    { "request", "Request", 1, flag = REQUEST },
    { "fcb", "Frame count bit", 1, flag = 0x20 },
    { "fcv", "Frame count bit valid", 1, flag = 0x10 },
    { "function", "Function", 1, mask = 0x8F, names = functions },
    { "station_type", "Station type", 1, mask = 0x30, names = from(0, { "slave", "master not ready", "master ready", "master in ring" }) },
    { "result", "Result", 1, mask = 0x0F, names = results },
    { "dsegment", "Destination segment", 1, mask = 0x3F },
    { "dsap", "DSAP", 1 },
    { "ssegment", "Source segment", 1, mask = 0x3F },
    { "ssap", "SSAP", 1 },
}
for _, row in ipairs(dp.rows) do rows[#rows + 1] = row end

protocol(3, "IEC 61158 Type 3 (PROFIBUS)", 2, rows, function(c, framing)
    local kind = c:take("kind")
    local length = header(c, kind)
    trailer(c, kind, c.at + length, framing == MANCHESTER)
    if kind == SC then return "", "", "short acknowledgement" end
    local da, sa = c:bits("da"), c:bits("sa")
    if band(sa, 0x7F) == 127 or kind == SD4 and math.max(da, sa) > 126 then refuse("an address is not a station's") end
    if kind == SD4 then return sa, da, "token" end
    local request, summary = control(c)
    local dsap = has(da, EXTENDED) and extension(c, "d") or nil
    local ssap = has(sa, EXTENDED) and extension(c, "s") or nil
    if ssap == 63 then refuse("the source SAP is the global one") end
    local slave_sap, master_sap = dsap, ssap
    if not request then slave_sap, master_sap = ssap, dsap end
    local service = dp.services[slave_sap]
    if service then
        c:derived("dp", service)
        summary = summary .. " (DP " .. service .. ")"
    end
    summary = with_size(summary, c:left())
    local contents = slave_sap and dp.read(c, request, slave_sap, master_sap)
    if contents then summary = summary .. ": " .. contents end
    c:octets("data", c:left())
    return band(sa, 0x7F) .. (ssap and ":" .. ssap or ""), band(da, 0x7F) .. (dsap and ":" .. dsap or ""), summary
end)
