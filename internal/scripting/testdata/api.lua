-- Each line is one script, whose reply must be the one that Redis gives.
return {KEYS, ARGV}
return
return true
return false
return {1, 2.9, -2.9, 'a', true, false, {}, nil, 5}
return {1e30, 0/0, type}
return {ok = 'fine\r\nreally'}
return {err = 'bad\r\nnews'}
return {err = 'MY error'}
return {{err = 'E inner'}, {ok = 'x'}, {err = 1}}
return {{double = 3.5}, {big_number = '123\r\n'}, {verbatim_string = {format = 'md', string = 'hi'}}, {map = {a = 1}}, {set = {a = true}}, {double = 1/0}}
redis.setresp(3); return {true, false}
return redis.call('set', KEYS[1], 0.1)
return {redis.call('get', KEYS[1]), redis.call('get', 'none'), redis.call('incrby', 'n', 1e15), redis.call('echo', 2^60), redis.call('echo', -0.5)}
return {type(redis.call('get', 'none')), redis.call('ping').ok, redis.call('mget', 'none', KEYS[1])}
redis.call('hset', 'h', 'f', 'v'); redis.call('sadd', 's', 'm'); redis.call('zadd', 'z', 1.5, 'm'); return {redis.call('hgetall', 'h'), redis.call('smembers', 's'), redis.call('zscore', 'z', 'm')}
redis.setresp(3); return {redis.call('hgetall', 'h'), redis.call('smembers', 's'), redis.call('zscore', 'z', 'm'), type(redis.call('get', 'none')), redis.call('hgetall', 'h').map.f, redis.call('zrange', 'z', 0, -1, 'withscores')}
redis.setresp(3); return {redis.call('mget', 'none', KEYS[1])[2], redis.call('info', 'cluster')}
return redis.call('incr', 'h')
return redis.pcall('incr', 'h')
return {pcall(redis.call, 'incr', 'h')}
local e = redis.pcall('incr', 'h'); return e.err
return redis.call()
return redis.pcall('get', {})
return redis.call('nope')
return redis.call('get')
return redis.call('object', 'nope')
return redis.call('multi')
return redis.call('eval', 'return 1', 0)
return redis.call('blpop', 'l', 0)
return redis.call('xread', 'block', 0, 'streams', 'x', '$')
redis.call('select', 5); return redis.call('exists', 'h')
return redis.call('exists', 'h')
return {redis.sha1hex(''), redis.sha1hex(1), redis.status_reply('S'), redis.error_reply('plain'), redis.error_reply('CODE text'), redis.error_reply('-CODE text'), redis.error_reply(1), redis.status_reply()}
return redis.error_reply('')
return redis.sha1hex()
return {redis.REDIS_VERSION, redis.REDIS_VERSION_NUM, redis.LOG_WARNING, redis.REPL_ALL, redis.REPL_AOF, redis.REPL_SLAVE, redis.replicate_commands(), redis.breakpoint(), tostring(redis.nothing)}
return redis.log(redis.LOG_DEBUG, 'a', 1)
return redis.log(1)
return redis.log('x', 'y')
return redis.log(9, 'y')
return redis.setresp(4)
return redis.setresp()
return redis.set_repl(9)
return redis.set_repl()
return redis.acl_check_cmd('get', 'k')
return redis.acl_check_cmd('nope')
