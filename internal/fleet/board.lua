-- The operator's side of a fleet: the orders, and each replica's figures for status.
-- The constants come from board.go. Replicas merge and check both; Redis only holds them.

local ordersKey, figuresKey, postersKey = unpack(KEYS)
local types = { 'hash', 'hash', 'zset' }
local operation, call = ARGV[1], redis.call
local now = tonumber(call('TIME')[1])

local function field(key, name, limit)
  return call('HSTRLEN', key, name) <= limit and call('HGET', key, name) or ''
end

-- post keeps a replica's figures, if it gives any, and returns the orders unless it has seen them.
local function post(id, figures, seen)
  if figures ~= '' then
    call('HSET', figuresKey, id, figures)
    call('ZADD', postersKey, now, id)
    local oldest = call('ZRANGE', postersKey, 0, 0, 'WITHSCORES')
    if tonumber(oldest[2]) < now - FIGURES_LIFE or call('ZCARD', postersKey) > POSTERS then
      call('ZREM', postersKey, oldest[1])
      call('HDEL', figuresKey, oldest[1])
    end
    call('EXPIRE', figuresKey, FIGURES_LIFE)
    call('EXPIRE', postersKey, FIGURES_LIFE)
  end
  local digest = field(ordersKey, 'digest', 40)
  return { digest, digest ~= seen and field(ordersKey, 'book', BOOK_BYTES) or '' }
end

local function write(book)
  call('HSET', ordersKey, 'book', book, 'digest', redis.sha1hex(book))
  call('EXPIRE', ordersKey, ORDERS_LIFE)
  return {}
end

local function list()
  local ids = {}
  for _, id in ipairs(call('ZREVRANGE', postersKey, 0, POSTERS - 1)) do
    if #id == 8 then ids[#ids + 1] = id end
  end
  return ids
end

-- fetch returns the age and the figures of as many of the replicas as fit a reply.
local function fetch()
  local found, room = {}, REPLY_BYTES
  for i = 2, #ARGV do
    local figures, posted = field(figuresKey, ARGV[i], FIGURES_BYTES), tonumber(call('ZSCORE', postersKey, ARGV[i])) or 0
    room = room - #figures - 32
    if room < 0 then break end
    found[i - 1] = struct.pack('>I4', math.min(math.max(0, now - posted), 2 * FIGURES_LIFE)) .. figures
  end
  return found
end

local ok, reply = pcall(({ post = post, write = write, list = list, fetch = fetch })[operation], unpack(ARGV, 2))
if ok then return reply end

-- Something that is not ours is in our keys. Clear it, so that the next call works.
for i, key in ipairs(KEYS) do
  if redis.pcall('TYPE', key).ok ~= types[i] then redis.pcall('DEL', key) end
end
return redis.error_reply(type(reply) == 'table' and reply.err or tostring(reply))
