-- Slurm has no nil for a number: it writes one of these for "not given" and "unlimited".
local NO_VAL, NO_VAL16 = 4294967294, 65534

local function given(number, none)
  if number and number < (none or NO_VAL) then return number end
end

-- encode writes a table as one line, in the form of a URL's query.
local function encode(fields)
  local parts = {}
  for key, value in pairs(fields) do
    if type(value) == "number" then value = string.format("%.0f", value) end
    parts[#parts + 1] = key .. "=" .. value:gsub("[^0-9A-Za-z._-]", function(c)
      return string.format("%%%02X", c:byte())
    end)
  end
  return table.concat(parts, "&") .. "\n"
end
