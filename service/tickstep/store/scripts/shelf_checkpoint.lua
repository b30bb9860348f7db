-- Empties a shelf's journal, with its writer's merge of it if nobody has written since.
local pages, token, merged = KEYS[1], ARGV[1], ARGV[2]

empty_journal(pages, redis.call('HGET', pages, ' token') == token and merged)
return 0
