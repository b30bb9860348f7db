-- Writes one commit to any number of the followers on a shelf, whole or not at all.
--
-- After the single arguments come three runs, each after its length: idempotency keys, whole fields, and one
-- write per history in KEYS.
local pages, routes, seen_keys, key_queue = KEYS[1], KEYS[2], KEYS[3], KEYS[4]
local packed, process, turn_ms, channel, news = ARGV[1], ARGV[2], tonumber(ARGV[3]), ARGV[4], ARGV[5]
local most_keys, old_pages, routes_version = tonumber(ARGV[6]), tonumber(ARGV[7]), ARGV[8]
local token, next_token, entry = ARGV[9], ARGV[10], ARGV[11]
local FIRST_HISTORY, FIRST_KEY = 5, 13
local last_key = FIRST_KEY - 1 + ARGV[FIRST_KEY - 1]
local last_field = last_key + 1 + ARGV[last_key + 1]

local function name_of(head)
  return string.sub(head, 1, -#HEAD - 2)
end

local turn, turn_ends, last_token, entries = unpack(redis.call('HMGET', pages, ' turn', ' turn_ends', ' token', ' entries'))
if is_anothers_turn(turn, turn_ends, process) then
  return {'busy'}
end
if routes_version ~= '' and redis.call('GET', routes) ~= routes_version then
  return {'rerouted'}
end
if entry == '' then
  empty_journal(pages)
  entries = 0
elseif last_token == token then
  entries = (entries or 0) + 1
else
  return {'broken'}
end

local writes, behind = {}, {'conflict'}
local heads, expected = unpack_pages(packed, writes)
for i, head in ipairs(read_fields(pages, heads)) do
  if not head or string.find(head, expected[i], 1, true) ~= 1 then
    behind[#behind + 1] = name_of(heads[i])
  end
end
if #behind > 1 then
  if turn_ms > 0 then
    plan('HSET', pages, ' turn', process, ' turn_ends', string.format('%d', now_ms() + turn_ms))
    write_planned()
  end
  return behind
end

local repeats, new_keys = look_up_keys(seen_keys, FIRST_KEY, last_key)
if repeats then
  return repeats
end

for i = FIRST_HISTORY, #KEYS do
  if type(redis.pcall('GETRANGE', KEYS[i], 0, 0)) ~= 'string' then
    return {'foreign', KEYS[i]}
  end
end
for i = last_key + 2, last_field do
  writes[#writes + 1] = ARGV[i]
end
for _, value in ipairs(entry ~= '' and {' entries', entries, ' entry ' .. entries, entry} or {}) do
  writes[#writes + 1] = value
end
if next_token ~= '' then
  writes[#writes + 1], writes[#writes + 2] = ' token', next_token
end
if old_pages > 0 then
  -- One follower is laid out afresh. HSET goes first because Redis refuses it when out of memory.
  plan('HSET', pages, heads[1], '')
  plan_in_runs('HDEL', pages, page_fields(name_of(heads[1]), old_pages))
end
plan_in_runs('HSET', pages, writes)
for i = FIRST_HISTORY, #KEYS do
  plan_history(KEYS[i], last_field + 1 + 4 * (i - FIRST_HISTORY))
end
plan_keys(seen_keys, key_queue, new_keys, most_keys)
if turn then
  plan('HDEL', pages, ' turn', ' turn_ends')
end
-- A process knows of its own commits, so only another's ends its run.
if next_token == '' and last_token and string.sub(last_token, 1, #process) ~= process then
  plan('HDEL', pages, ' token')
end
write_planned()
if news ~= '' then
  -- The commit stands even if this user may not publish: subscribers also poll.
  redis.pcall('PUBLISH', channel, news)
end
return {'done', last_token == token and 1 or 0, entries}
