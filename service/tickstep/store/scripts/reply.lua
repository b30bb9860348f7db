-- What an earlier create, restore or delete answered under an idempotency key, if one did.
return earlier_reply(KEYS[1], ARGV[1])
