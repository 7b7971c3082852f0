-- PROFIBUS DP: the data units at the fixed access points of Type 3.
local faults = from(1, {
    "short circuit", "undervoltage", "overvoltage", "overload", "overtemperature", "broken line", "above the upper limit",
    "below the lower limit", "error",
})
local alarms = from(1, { "diagnostic alarm", "process alarm", "pull alarm", "plug alarm", "status alarm", "update alarm" })
alarms[0x81], alarms[0x82] = "status message", "module status"
local READ, WRITE, TRANSPORT, ACKNOWLEDGE, REFUSED = 0x5E, 0x5F, 0x51, 0x5C, 0x80
local functions = {
    [0x48] = "idle", [TRANSPORT] = "data transport", [0x56] = "redirect", [0x57] = "initiate", [0x58] = "abort",
    [ACKNOWLEDGE] = "alarm acknowledgement", [READ] = "read", [WRITE] = "write",
}
local refusals = from(0xB0, {
    "no such index", "wrong length", "no such slot", "type conflict", "invalid area", "state conflict", "access denied",
    "out of range", "invalid parameter", "invalid type",
})
for code, words in pairs({
    [0xA0] = "read error", [0xA1] = "write error", [0xA2] = "module failure", [0xA8] = "version conflict", [0xA9] = "not supported",
    [0xC0] = "cannot be read at present", [0xC1] = "cannot be written at present", [0xC2] = "busy", [0xC3] = "unavailable",
}) do refusals[code] = words end

dp.services = {
    [49] = "Resource_Manager", [50] = "Alarm", [51] = "MS1 read/write", [54] = "Master-Master", [55] = "Set_Slave_Add",
    [56] = "Rd_Inp", [57] = "Rd_Outp", [58] = "Global_Control", [59] = "Get_Cfg", [60] = "Slave_Diag", [61] = "Set_Prm",
    [62] = "Chk_Cfg",
}

dp.rows = {
    { "dp", "DP service", "string" },
    { "dp.ident", "Ident number", 2, hex = true },
    { "dp.master", "Master", 1, names = { [255] = "none" } },
    { "dp.factor", "Watchdog factor", 1 },
    { "dp.min_tsdr", "Min TSDR", 1 },
    { "dp.groups", "Groups", 1, hex = true },
    { "dp.user.data", "User parameters", "bytes" },
    { "dp.new_address", "New address", 1 },
    { "dp.final", "No further change", 1 },
    { "dp.identifier.data", "Identifier", "bytes" },
    { "dp.inputs", "Octets of input", 2 },
    { "dp.outputs", "Octets of output", 2 },
    { "dp.device.data", "Device block", "bytes" },
    { "dp.alarm", "In DP-V1", "string" },
    { "dp.faulty_module", "Module with a fault", 2 },
    { "dp.module", "Module", 1, mask = 0x3F },
    { "dp.channel", "Channel", 1, mask = 0x3F },
    { "dp.direction", "Direction", 1, mask = 0xC0, names = from(1, { "input", "output", "input and output" }) },
    { "dp.width", "Width", 1, mask = 0xE0, names = from(1, { "bit", "2 bits", "4 bits", "octet", "word", "2 words" }) },
    { "dp.fault", "Fault", 1, mask = 0x1F, names = faults },
    { "dp.revision", "Revision", 1, mask = 0x3F },
    { "dp.function", "DP-V1 function", 1, mask = 0x7F, hex = true, names = functions },
    { "dp.refusal", "Refusal", 1, hex = true, names = refusals },
    { "dp.slot", "Slot", 1 },
    { "dp.index", "Index", 1 },
    { "dp.length", "Length", 1 },
    { "dp.record.data", "Record", "bytes" },
}

-- flags declares the bits of an octet, each as a mask, a name and words. It
-- returns the function that reads them, and adds the words of those that are set to a list.
local function flags(prefix, bits)
    local names = {}
    for _, b in ipairs(bits) do
        names[#names + 1] = prefix .. b[2]
        dp.rows[#dp.rows + 1] = { prefix .. b[2], (b[3]:gsub("^%l", string.upper)), 1, flag = b[1] }
    end
    return function(c, words)
        local octet = c:bits((table.unpack or unpack)(names))
        for _, b in ipairs(bits) do
            if has(octet, b[1]) then words[#words + 1] = b[3] end
        end
    end
end

local status = {
    flags("dp.diag.", {
        { 0x01, "absent", "does not answer" }, { 0x02, "not_ready", "not ready" }, { 0x04, "cfg_fault", "configuration refused" },
        { 0x08, "ext_diag", "reports a fault" }, { 0x10, "not_supported", "function not supported" },
        { 0x20, "invalid_reply", "invalid reply" }, { 0x40, "prm_fault", "parameters refused" }, { 0x80, "master_lock", "owned by another master" },
    }),
    flags("dp.diag.", {
        { 0x01, "prm_req", "wants parameters" }, { 0x02, "stat_diag", "has no valid data" }, { 0x08, "watchdog_on", "watchdog on" },
        { 0x10, "freeze", "inputs frozen" }, { 0x20, "sync", "outputs synchronised" }, { 0x80, "deactivated", "deactivated" },
    }),
    flags("dp.diag.", { { 0x80, "overflow", "more diagnosis than fits" } }),
}
local wishes = flags("dp.prm.", {
    { 0x80, "lock", "lock" }, { 0x40, "unlock", "unlock" }, { 0x20, "sync", "sync" }, { 0x10, "freeze", "freeze" }, { 0x08, "watchdog_on", "watchdog on" },
})
local commands = flags("dp.control.", {
    { 0x02, "clear", "clear" }, { 0x04, "unfreeze", "unfreeze" }, { 0x08, "freeze", "freeze" }, { 0x10, "unsync", "unsync" }, { 0x20, "sync", "sync" },
})

local function octet(c, ahead) return c:peek(c.at + ahead, 1):uint() end

local function ident(c, words) words[#words + 1] = string.format("ident %04X", c:take("dp.ident")) end

-- A device block does not say whether it is DP-V1's, so that reading is given beside the octets.
local function device_block(c, length, words)
    local alarm = length >= 4 and alarms[octet(c, 1)]
    if alarm then c:derived("dp.alarm", string.format("%s in slot %d", alarm, octet(c, 2))) end
    c.at = c.at + 1
    c:octets("dp.device.data", length - 1)
    words[#words + 1] = "device data"
end

local function block(c, words)
    local kind, low = rshift(octet(c, 0), 6), band(octet(c, 0), 0x3F)
    local length = ({ low, low, 3, 1 })[kind + 1]
    if length == 0 or length > c:left() then
        words[#words + 1] = "a block of the wrong length"
        c.at = c.limit
    elseif kind == 0 then
        device_block(c, length, words)
    elseif kind == 1 then
        c.at = c.at + 1
        c:members("dp.faulty_module", length - 1)
    elseif kind == 2 then
        c:group("Channel", function()
            c:bits("dp.module")
            local channel, fault = band(c:bits("dp.direction", "dp.channel"), 0x3F), band(c:bits("dp.width", "dp.fault"), 0x1F)
            words[#words + 1] = string.format("module %d channel %d: %s", low, channel, faults[fault] or "fault " .. fault)
        end)
    else
        c:bits("dp.revision")
    end
end

local function diagnosis(c, words)
    for _, read in ipairs(status) do read(c, words) end
    c:take("dp.master")
    ident(c, words)
    while c:left() > 0 do block(c, words) end
end

local function parameters(c, words)
    wishes(c, words)
    c:take("dp.factor", "dp.factor", "dp.min_tsdr")
    ident(c, words)
    c:take("dp.groups")
    c:octets("dp.user.data", c:left())
end

local function configuration(c, words)
    local function size(value, mask) return (band(value, mask) + 1) * (has(value, 0x40) and 2 or 1) end
    local lengths, start, inputs, outputs = {}, c.at, 0, 0
    while c:left() > 0 do
        local first, length = octet(c, 0), 1
        if has(first, 0x30) then
            if has(first, 0x10) then inputs = inputs + size(first, 0x0F) end
            if has(first, 0x20) then outputs = outputs + size(first, 0x0F) end
        else
            local out, into, vendor = rshift(first, 7), band(rshift(first, 6), 1), band(first, 0x0F)
            length = 1 + out + into + vendor
            if vendor == 15 or length > c:left() then break end
            if out > 0 then outputs = outputs + size(octet(c, 1), 0x3F) end
            if into > 0 then inputs = inputs + size(octet(c, 1 + out), 0x3F) end
        end
        lengths[#lengths + 1], c.at = length, c.at + length
    end
    if c:left() > 0 or math.max(inputs, outputs) > 244 then
        words[1] = "no valid configuration"
        return
    end
    c.at = start
    for _, length in ipairs(lengths) do c:octets("dp.identifier.data", length) end
    c:derived("dp.inputs", inputs)
    c:derived("dp.outputs", outputs)
    words[1] = string.format("%d in, %d out", inputs, outputs)
end

local function control(c, words)
    if not has(octet(c, 0), 0x02) then words[1] = "operate" end
    commands(c, words)
    c:take("dp.groups")
end

local function address_change(c, words)
    words[1] = "new address " .. c:take("dp.new_address")
    ident(c, words)
    c:take("dp.final")
end

local function acyclic(c, words)
    local first = octet(c, 0)
    local code, name = c:take("dp.function")
    words[1] = name or "unknown function"
    if c:left() < 3 then return end
    if has(first, REFUSED) then
        c.at = c.at + 1
        local refusal, reason = c:take("dp.refusal")
        words[2] = "refused: " .. (reason or string.format("%02X", refusal))
    elseif code == READ or code == WRITE or code == TRANSPORT then
        local slot, index = c:take("dp.slot"), c:take("dp.index")
        words[2] = string.format("slot %d, index %d", slot, index)
        c:take("dp.length")
        c:octets("dp.record.data", c:left())
    elseif code == ACKNOWLEDGE then
        words[2] = "slot " .. c:take("dp.slot")
    end
end

-- Each reader has the least octets that it needs, and perhaps the most.
local requests = { [55] = { address_change, 4 }, [58] = { control, 2, 2 }, [61] = { parameters, 7 }, [62] = { configuration, 1 } }
local replies = { [59] = { configuration, 1 }, [60] = { diagnosis, 6 } }

-- dp.read adds the fields of the data between a slave's and a master's access
-- point, and returns a summary or nil. It leaves the cursor where it was.
function dp.read(c, request, slave_sap, master_sap)
    local reader = master_sap == 62 and (request and requests or replies)[slave_sap]
    if slave_sap <= 51 and master_sap == (slave_sap <= 49 and 50 or 51) then reader = { acyclic, 1 } end
    if not reader or c:left() < reader[2] or c:left() > (reader[3] or 244) then return nil end
    local start, words = c.at, {}
    c:group("PROFIBUS DP", function() reader[1](c, words) end)
    c.at = start
    return table.concat(words, ", ")
end
