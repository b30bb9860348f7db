-- Reads a record and the newest rows of its history ring at one moment.
local record, history = KEYS[1], KEYS[2]
local FIRST_FIELD = 6

local fields = redis.call('HMGET', record, unpack(ARGV, FIRST_FIELD))
local stored = redis.call('HMGET', record, 'rows', 'document')
local step = tonumber(string.match(stored[2] or '', '"step":(%d+)')) or 0
return {fields, newest_rows(history, 1, tonumber(stored[1]) or 0, step)}
