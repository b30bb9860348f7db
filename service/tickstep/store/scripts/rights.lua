-- Which of the commands in ARGV this user may not run. Each is its words, with spaces between them.
local denied = {}
for _, line in ipairs(redis.acl_check_cmd and ARGV or {}) do
  local words = {}
  for word in string.gmatch(line, '%S+') do
    words[#words + 1] = word
  end
  -- It raises an error for a command that this server has disabled.
  local is_known, is_allowed = pcall(redis.acl_check_cmd, unpack(words))
  if not (is_known and is_allowed) then
    denied[#denied + 1] = line
  end
end
return denied
