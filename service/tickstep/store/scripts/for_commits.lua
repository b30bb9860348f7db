-- Comes before the scripts that commit.

local function now_ms()
  local clock = redis.call('TIME')
  return clock[1] * 1000 + math.floor(clock[2] / 1000)
end

-- A process that keeps losing asks for a turn, or a large batch would never get past a fast stream.
local function is_anothers_turn(holder, ends, process)
  return holder and holder ~= process and now_ms() < (tonumber(ends) or 0)
end

-- From four arguments: a mode, an offset, the rows for there, and those that wrap round to the start.
local function plan_history(history, at)
  local mode, offset, rows, wrapped = ARGV[at], ARGV[at + 1], ARGV[at + 2], ARGV[at + 3]
  if mode == 'replace' then
    plan('SET', history, rows)
  elseif mode == 'fill' then
    -- A string that has grown has up to as much again in reserve, and this one will grow no more.
    local kept = string.sub(redis.call('GET', history) or '', 1, tonumber(offset))
    plan('SET', history, kept .. string.rep('\0', offset - #kept) .. rows)
  elseif rows ~= '' then
    plan('SETRANGE', history, offset, rows)
  end
  if wrapped ~= '' then
    plan('SETRANGE', history, 0, wrapped)
  end
end

-- From pairs of an idempotency key and what to store for it, '' to only look it up. Returns the reply for those
-- that were seen before, if any were, and else the pairs to store.
local function look_up_keys(seen_keys, first, last)
  local repeats, new = {'repeats'}, {}
  for i = first, last, 2 do
    local seen = redis.call('HGET', seen_keys, ARGV[i])
    local into = seen and repeats or ARGV[i + 1] ~= '' and new
    if into then
      into[#into + 1] = ARGV[i]
      into[#into + 1] = seen or ARGV[i + 1]
    end
  end
  return #repeats > 1 and repeats, new
end

local function plan_keys(seen_keys, key_queue, new, most)
  if #new == 0 then
    return
  end
  local now, count = tonumber(redis.call('TIME')[1]), #new / 2
  local excess, ended, queued = redis.call('LLEN', key_queue) + count - most, {}, {}
  -- Looking at a few more than were added lets a backlog of old keys drain, a little per commit.
  for i, entry in ipairs(redis.call('LRANGE', key_queue, 0, count + 8)) do
    local added, key = string.match(entry, '^(%d+) (.*)$')
    if i > excess and now - (tonumber(added) or 0) <= KEY_SECONDS then break end
    ended[i] = key or ''
  end
  if #ended > 0 then
    plan('LTRIM', key_queue, #ended, -1)
    plan('HDEL', seen_keys, unpack(ended))
  end
  for i = 1, count do
    queued[i] = now .. ' ' .. new[2 * i - 1]
  end
  plan('HSET', seen_keys, unpack(new))
  plan('RPUSH', key_queue, unpack(queued))
  plan('EXPIRE', seen_keys, KEY_SECONDS)
  plan('EXPIRE', key_queue, KEY_SECONDS)
end
