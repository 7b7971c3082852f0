-- Wireshark dissectors for IEC 61158 Types 1, 3, 4, 17 and 28, from "fieldbus dissector".
-- Save this as fieldbus.lua in Wireshark's folder of personal Lua plugins, or run
--     tshark -X lua_script:fieldbus.lua -r FILE
-- Types 1, 17 and 28 are in the fieldbus project's own encodings, not a vendor's.

local band, bxor, lshift, rshift = bit.band, bit.bxor, bit.lshift, bit.rshift

-- The framings, as a capture numbers them.
local ADDRESS_BIT, MANCHESTER, DATAGRAM = 1, 2, 3

local fieldbus = Proto("fieldbus", "Fieldbus capture record")
local bad_checksum = ProtoExpert.new("fieldbus.bad_checksum", "Bad checksum", expert.group.CHECKSUM, expert.severity.ERROR)
local invalid = ProtoExpert.new("fieldbus.invalid", "Not a frame", expert.group.PROTOCOL, expert.severity.ERROR)
local line_error = ProtoExpert.new("fieldbus.line_error", "Line error", expert.group.PROTOCOL, expert.severity.ERROR)
local traffic_lost = ProtoExpert.new("fieldbus.traffic_lost", "The capture lacks traffic before this", expert.group.SEQUENCE, expert.severity.WARN)
fieldbus.experts = { bad_checksum, invalid, line_error, traffic_lost }

-- The dissecting functions, by type number.
local types = {}

-- What the part for PROFIBUS DP gives the part for Type 3.
local dp = {}

-- from returns a table of names, numbered from first.
local function from(first, names)
    local numbered = {}
    for i, name in ipairs(names) do numbered[first + i - 1] = name end
    return numbered
end

local function has(value, mask) return band(value, mask) ~= 0 end

-- declare gives a protocol its fields. A row is { name, label, size or kind }, and
-- may have names, mask, hex, signed or flag.
local function declare(proto, prefix, rows)
    local fields, all = {}, {}
    for _, row in ipairs(rows) do
        local name, label, size = prefix .. "." .. row[1], row[2], row[3]
        local field
        if type(size) == "string" then
            field = ProtoField[size](name, label)
        elseif row.flag then
            field = ProtoField.bool(name, label, 8, nil, row.flag)
        else
            local kind = string.format("%sint%d", row.signed and "" or "u", 8 * size)
            field = ProtoField[kind](name, label, row.hex and base.HEX or base.DEC, row.names, row.mask)
        end
        fields[row[1]] = { field = field, size = size, mask = row.mask or row.flag, names = row.names }
        all[#all + 1] = field
    end
    proto.fields = all
    return fields
end

-- A cursor adds fields in order, and never reads beyond its limit.
local Cursor = {}
Cursor.__index = Cursor

local function cursor(fields, tvb, tree)
    return setmetatable({ fields = fields, tvb = tvb, tree = tree, at = 0, limit = tvb:len() }, Cursor)
end

-- refuse ends the dissection of octets that are not a frame.
local function refuse(format, ...) error({ reason = string.format(format, ...) }) end

function Cursor:left() return self.limit - self.at end

function Cursor:peek(offset, size)
    if offset + size > self.limit then refuse("the frame ends after %d octets", self.tvb:len()) end
    return self.tvb(offset, size)
end

-- show adds a field at an offset. It returns a number of up to four octets, and the field's name for that.
function Cursor:show(name, offset)
    local f = self.fields[name]
    local range = self:peek(offset, f.size)
    self.tree:add(f.field, range)
    if f.size > 4 then return nil end
    local value, mask = range:uint(), f.mask
    if mask then value = math.floor(band(value, mask) / band(mask, -mask)) end
    return value, f.names and f.names[value]
end

-- take adds the next fields, and returns what show does for the last.
function Cursor:take(...)
    local value, text
    for _, name in ipairs({ ... }) do
        value, text = self:show(name, self.at)
        self.at = self.at + self.fields[name].size
    end
    return value, text
end

-- bits adds fields that share the next octet, and returns the octet.
function Cursor:bits(...)
    local octet = self:peek(self.at, 1):uint()
    for _, name in ipairs({ ... }) do self:show(name, self.at) end
    self.at = self.at + 1
    return octet
end

function Cursor:octets(name, size)
    if size > 0 then self.tree:add(self.fields[name].field, self:peek(self.at, size)) end
    self.at = self.at + size
end

-- members adds a field for each bit that is set, counted from the lowest of the first octet.
function Cursor:members(name, size)
    for n = 0, 8 * size - 1 do
        local range = self:peek(self.at + math.floor(n / 8), 1)
        if has(range:uint(), lshift(1, n % 8)) then self.tree:add(self.fields[name].field, range, n) end
    end
    self.at = self.at + size
end

-- derived adds a field that the octets imply.
function Cursor:derived(name, value) self.tree:add(self.fields[name].field, value):set_generated() end

-- group puts what read adds under a heading.
function Cursor:group(label, read)
    local outer, start = self.tree, self.at
    self.tree = outer:add(self:peek(start, 1), label)
    read()
    self.tree:set_len(self.at - start)
    self.tree = outer
end

-- checked says where the checksum is and what it should be. Fields then end before it.
function Cursor:checked(offset, size, computed)
    self.sum = { range = self:peek(offset, size), computed = computed }
    self.limit = offset
end

local function show_checksum(c, tree, pinfo)
    local good = c.sum.range:uint() == c.sum.computed
    local digits = "%0" .. 2 * c.sum.range:len() .. "X"
    local item = tree:add(c.fields.checksum.field, c.sum.range)
    item:add(c.fields["checksum.status"].field, good and 1 or 0):set_generated()
    if not good then
        item:add_proto_expert_info(bad_checksum, string.format("Checksum is " .. digits .. ", computed " .. digits, c.sum.range:uint(), c.sum.computed))
        pinfo.cols.info:append(" [bad checksum]")
    end
end

-- protocol registers a type. read is given a cursor and the framing, and returns
-- the sender, the receiver and a summary.
local function protocol(number, title, checksum_size, rows, read)
    local name = "type" .. number
    local proto = Proto(name, title)
    rows[#rows + 1] = { "checksum", "Checksum", checksum_size, hex = true }
    rows[#rows + 1] = { "checksum.status", "Checksum status", 1, names = { [0] = "Bad", "Good" } }
    rows[#rows + 1] = { "data", "User data", "bytes" }
    local fields = declare(proto, name, rows)
    types[number] = function(tvb, pinfo, root, framing)
        local tree = root:add(proto, tvb())
        local c = cursor(fields, tvb, tree)
        local ok, sender, receiver, summary = pcall(read, c, framing)
        pinfo.cols.protocol = "Type " .. number
        if ok then
            pinfo.cols.src, pinfo.cols.dst, pinfo.cols.info = tostring(sender), tostring(receiver), summary
        elseif type(sender) == "table" then
            tree:add_proto_expert_info(invalid, "Not a frame: " .. sender.reason)
            pinfo.cols.info = "Not a frame: " .. sender.reason
        else
            error(sender, 0)
        end
        if c.sum then show_checksum(c, tree, pinfo) end
        return tvb:len()
    end
    function proto.dissector(tvb, pinfo, root) return types[number](tvb, pinfo, root, DATAGRAM) end
    return proto
end

-- fold combines the octets from first up to, but not including, last.
local function fold(tvb, first, last, value, step)
    local raw = tvb:raw()
    for i = first + 1, last do value = step(value, raw:byte(i)) end
    return value
end

-- crc16 is the frame check sequence of the Manchester line (IEC 61158-4-3, 4.1).
local function crc16(tvb, length)
    return bxor(0xFFFF, fold(tvb, 0, length, 0xFFFF, function(crc, octet)
        crc = bxor(crc, lshift(octet, 8))
        for _ = 1, 8 do crc = band(bxor(lshift(crc, 1), has(crc, 0x8000) and 0x1DCF or 0), 0xFFFF) end
        return crc
    end))
end

-- crc32 returns the function for a reflected polynomial.
local function crc32(polynomial)
    local steps = {}
    for octet = 0, 255 do
        local crc = octet
        for _ = 1, 8 do crc = bxor(rshift(crc, 1), has(crc, 1) and polynomial or 0) end
        steps[octet] = crc
    end
    return function(tvb, length)
        local crc = fold(tvb, 0, length, -1, function(sum, octet) return bxor(rshift(sum, 8), steps[band(bxor(sum, octet), 0xFF)]) end)
        return bit.bnot(crc) % 0x100000000
    end
end

local function with_size(summary, octets)
    return octets > 0 and string.format("%s, %d octet%s", summary, octets, octets == 1 and "" or "s") or summary
end
