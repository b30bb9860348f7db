-- Writes one commit whole, or nothing.
local record, history, seen_keys, key_queue = KEYS[1], KEYS[2], KEYS[3], KEYS[4]
local format, expected, process, turn_ms = ARGV[1], ARGV[2], ARGV[3], tonumber(ARGV[4])
local version, document, state, checksum, rows = ARGV[5], ARGV[6], ARGV[7], ARGV[8], ARGV[9]
local ring_offset, ring_bytes, wrapped_bytes, channel = ARGV[10], ARGV[11], ARGV[12], ARGV[13]
local fills_ring = ARGV[14] == '1'
local FIRST_KEY = 15 -- then pairs of an idempotency key and what to store for it, '' to only look it up
local MOST_KEYS = 100000

local stored = redis.call('HMGET', record, 'version', 'turn', 'turn_ends', 'format')
if stored[4] ~= format then
  return {'conflict'}
end

local function now_ms()
  local clock = redis.call('TIME')
  return clock[1] * 1000 + math.floor(clock[2] / 1000)
end

-- A process that keeps losing asks for a turn, or a large batch would never get past a fast stream.
if stored[2] and stored[2] ~= process and now_ms() < (tonumber(stored[3]) or 0) then
  return {'busy'}
end
if stored[1] ~= expected then
  if turn_ms > 0 then
    plan('HSET', record, 'turn', process, 'turn_ends', string.format('%d', now_ms() + turn_ms))
    write_planned()
  end
  return {'conflict'}
end

local repeats, entries, new_keys = {'repeats'}, {}, {}
for i = FIRST_KEY, #ARGV, 2 do
  local seen = redis.call('HGET', seen_keys, ARGV[i])
  if seen then
    table.insert(repeats, ARGV[i])
    table.insert(repeats, seen)
  elseif ARGV[i + 1] ~= '' then
    table.insert(entries, ARGV[i])
    table.insert(entries, ARGV[i + 1])
    table.insert(new_keys, ARGV[i])
  end
end
if #repeats > 1 then
  return repeats
end

if version ~= '' then
  -- The first write is to the history, if any is, so a history of another type fails before all the rest.
  if fills_ring then
    -- A string that has grown has up to as much again in reserve, and this one will grow no more.
    local kept = string.sub(redis.call('GET', history) or '', 1, tonumber(ring_offset))
    plan('SET', history, kept .. string.rep('\0', ring_offset - #kept) .. ring_bytes)
  elseif ring_bytes ~= '' then
    plan('SETRANGE', history, ring_offset, ring_bytes)
  end
  if wrapped_bytes ~= '' then
    plan('SETRANGE', history, 0, wrapped_bytes)
  end
  plan('HSET', record, 'version', version, 'document', document, 'state', state,
    'checksum', checksum, 'rows', rows)

  if #new_keys > 0 then
    local now = tonumber(redis.call('TIME')[1])
    local excess, ended = redis.call('LLEN', key_queue) + #new_keys - MOST_KEYS, {}
    -- Looking at a few more than were added lets a backlog of old keys drain, a little per commit.
    for i, entry in ipairs(redis.call('LRANGE', key_queue, 0, #new_keys + 8)) do
      local added, key = string.match(entry, '^(%d+) (.*)$')
      if i > excess and now - (tonumber(added) or 0) <= KEY_SECONDS then break end
      ended[i] = key or ''
    end
    if #ended > 0 then
      plan('LTRIM', key_queue, #ended, -1)
      plan('HDEL', seen_keys, unpack(ended))
    end
    for i, key in ipairs(new_keys) do
      new_keys[i] = now .. ' ' .. key
    end
    plan('HSET', seen_keys, unpack(entries))
    plan('RPUSH', key_queue, unpack(new_keys))
    plan('EXPIRE', seen_keys, KEY_SECONDS)
    plan('EXPIRE', key_queue, KEY_SECONDS)
  end
end

if stored[2] then
  plan('HDEL', record, 'turn', 'turn_ends')
end
write_planned()
if channel ~= '' then
  -- The commit stands even if this user may not publish: subscribers also poll.
  redis.pcall('PUBLISH', channel, 'changed')
end
return {'done'}
