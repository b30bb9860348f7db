-- Reads what a process lacks of some followers. ARGV has, for each, its name and the version and two stamps
-- that the process knows. The answer for each is nothing if it is gone, 0 if it is as known, or else the
-- slowest pace of zone that has changed, the pages up to there, its sources, and its description if that may have changed.
local pages = KEYS[1]
local MOST_BYTES = 8 * 1024 * 1024 -- then the rest is left for another call

empty_journal(pages)
local answers, bytes = {}, 0
for i = 1, #ARGV, 2 do
  local name, known = ARGV[i], ARGV[i + 1]
  local found = redis.call('HMGET', pages, name .. ' ' .. HEAD, name .. ' ' .. TAIL, name .. ' s')
  local head, tail, answer = found[1], found[2], 0
  if not head then
    answer = {}
  elseif not tail or #tail ~= 48 then
    answer = {2, '', '', ''}
  elseif string.sub(head, 1, 8) ~= string.sub(known, 1, 8) then
    local is_edited = string.sub(tail, 17, 24) ~= string.sub(known, 17, 24)
    local pace = is_edited and 2 or string.sub(tail, 9, 16) ~= string.sub(known, 9, 16) and 1 or 0
    local parts = {}
    for number, page in ipairs(read_fields(pages, page_fields(name, struct.unpack('<I4', tail, 25 + 8 * pace)))) do
      if page then
        parts[#parts + 1] = struct.pack('<I4H', number - 1, #page)
        parts[#parts + 1] = page
      end
    end
    answer = {pace, table.concat(parts), found[3] or '', is_edited and (redis.call('HGET', pages, name .. ' m') or '')}
    bytes = bytes + #answer[2]
  end
  answers[#answers + 1] = answer
  if bytes > MOST_BYTES then break end
end
return answers
