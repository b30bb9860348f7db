-- Writes one commit to any number of the followers on a shelf, whole or not at all.
--
-- ARGV[1] has, for each follower: its name, the version expected of it, and the pages to write.
-- Then come three runs, each after its length: idempotency keys, whole fields, and one write per history in KEYS.
local pages, seen_keys, key_queue = KEYS[1], KEYS[2], KEYS[3]
local packed, process, turn_ms, channel = ARGV[1], ARGV[2], tonumber(ARGV[3]), ARGV[4]
local most_keys, old_pages = tonumber(ARGV[5]), tonumber(ARGV[6])
local FIRST_HISTORY = 4
local last_key = 7 + ARGV[7]
local last_field = last_key + 1 + ARGV[last_key + 1]

local turn = redis.call('HMGET', pages, ' turn', ' turn_ends')
if is_anothers_turn(turn[1], turn[2], process) then
  return {'busy'}
end

local names, heads, expected, changed, writes = {}, {}, {}, {}, {}
local unpack_struct, at, count, written = struct.unpack, 1, 0, 0
while at <= #packed do
  local name, version, page_count, number, page
  name, version, page_count, at = unpack_struct('<Bc0c8I4', packed, at)
  local prefix = name .. ' '
  count = count + 1
  names[count], heads[count], expected[count] = name, prefix .. HEAD, version
  if page_count > 0 then
    changed[#changed + 1] = name
  end
  for _ = 1, page_count do
    number, page, at = unpack_struct('<c4Hc0', packed, at)
    writes[written + 1], writes[written + 2] = prefix .. number, page
    written = written + 2
  end
end

local behind = {'conflict'}
for i, head in ipairs(read_fields(pages, heads)) do
  if not head or string.sub(head, 1, 8) ~= expected[i] then
    behind[#behind + 1] = names[i]
  end
end
if #behind > 1 then
  if turn_ms > 0 then
    plan('HSET', pages, ' turn', process, ' turn_ends', string.format('%d', now_ms() + turn_ms))
    write_planned()
  end
  return behind
end

local repeats, new_keys = look_up_keys(seen_keys, 8, last_key)
if repeats then
  return repeats
end

for i = FIRST_HISTORY, #KEYS do
  if type(redis.pcall('GETRANGE', KEYS[i], 0, 0)) ~= 'string' then
    return {'foreign', KEYS[i]}
  end
end
for i = last_key + 2, last_field do
  writes[written + 1], written = ARGV[i], written + 1
end
if old_pages > 0 then
  -- One follower is laid out afresh. HSET goes first because Redis refuses it when out of memory.
  plan('HSET', pages, heads[1], '')
  plan_in_runs('HDEL', pages, page_fields(names[1], old_pages))
end
plan_in_runs('HSET', pages, writes)
for i = FIRST_HISTORY, #KEYS do
  plan_history(KEYS[i], last_field + 1 + 4 * (i - FIRST_HISTORY))
end
plan_keys(seen_keys, key_queue, new_keys, most_keys)
if turn[1] then
  plan('HDEL', pages, ' turn', ' turn_ends')
end
write_planned()
if #changed > 0 then
  -- The commit stands even if this user may not publish: subscribers also poll.
  redis.pcall('PUBLISH', channel, table.concat(changed, ' '))
end
return {'done'}
