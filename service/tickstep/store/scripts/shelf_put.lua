-- Puts a follower on a shelf, over any of that name, or with no fields takes it off.
local pages, history, reply_key = KEYS[1], KEYS[2], KEYS[6]
local name, expected, packed, rows = ARGV[1], ARGV[2], ARGV[3], ARGV[4]
local channel, news, fingerprint, outcome, document = ARGV[5], ARGV[6], ARGV[7], ARGV[8], ARGV[9]
local keeps_old_keys = ARGV[10] == '1'
local FIRST_FIELD = 11

local earlier = earlier_reply(reply_key, fingerprint)
if earlier then
  return earlier
end
local old = redis.call('HMGET', pages, name .. ' p', name .. ' ' .. TAIL, name .. ' m')
if (old[1] or '') ~= expected then
  return {'conflict'}
end

empty_journal(pages)
local gone = page_fields(name, old[2] and #old[2] == 48 and struct.unpack('<I4', old[2], 41) or 2)
for _, field in ipairs({' p', ' m', ' s'}) do
  gone[#gone + 1] = name .. field
end
gone[#gone + 1] = ' token'
local writes, at = {unpack(ARGV, FIRST_FIELD)}, 1
while at <= #packed do
  local number, page
  number, page, at = struct.unpack('<c4Hc0', packed, at)
  writes[#writes + 1] = name .. ' ' .. number
  writes[#writes + 1] = page
end

-- Out of memory, Redis refuses a script that starts with SET, and lets one through that starts with UNLINK.
if #writes > 0 then
  plan('SET', history, rows)
else
  plan('UNLINK', history)
end
plan('UNLINK', unpack(KEYS, 3, keeps_old_keys and 4 or 5))
plan_in_runs('HDEL', pages, gone)
plan_in_runs('HSET', pages, writes)
plan_to_keep_reply(reply_key, fingerprint, outcome, document)
write_planned()
if news == 'deleted' then
  news = news .. ' ' .. (string.match(old[3] or '', '"generation":"(%w+)"') or '')
end
if news ~= '' then
  redis.pcall('PUBLISH', channel, news)
end
return {'done', old[3] or ''}
