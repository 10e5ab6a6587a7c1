-- All that a replica does in Redis. The constants come from script.go, and the
-- formats are described in wire.go.
--
-- Time is Redis's own, in whole seconds. Summaries are appended to the open second,
-- and merged whenever they have piled up. The first call of the next second seals
-- it into one string, which every replica then reads. So no call's work depends on
-- the number of replicas.

local shapesKey, metaKey, membersKey, zonesKey, notesKey, sealedKey = unpack(KEYS)
local types = { 'zset', 'hash', 'zset', 'string', 'string', 'hash', 'zset', 'zset', 'zset' }
local firstArchiveKey = 7
local operation, shape, secret, age = ARGV[1], ARGV[2], ARGV[3], tonumber(ARGV[4])

local call, byte, sub, concat = redis.call, string.byte, string.sub, table.concat
local time = call('TIME')
local now, millis = tonumber(time[1]), math.floor(time[2] / 1000)
local born, emptied

-- parse merges a series of zone records: for each bucket the lowest rank, for
-- baselines the highest, and for the load and the names the sum.
local function parse(records)
  local zones, byName, at, max = {}, {}, 1, math.max
  while at <= #records do
    local name, size, a, b, c, load, names
    name, size, a, b, c, load, names, at = struct.unpack('>Bc0Hfffff', records, at)
    local z = byName[name]
    if not z then
      z = { 0, 0, 0, 0, 0, name = name, lowest = {} }
      byName[name], zones[#zones + 1] = z, z
    end
    z[1], z[2], z[3], z[4], z[5] = max(z[1], a), max(z[2], b), max(z[3], c), z[4] + load, z[5] + names
    assert(size >= HEAD and size <= HEAD + 4 * BUCKETS, 'a zone record is malformed')
    local entries, lowest = { byte(records, at, at + size - HEAD - 1) }, z.lowest
    for i = 1, #entries, 4 do
      local bucket, rank = entries[i] * 256 + entries[i + 1] + 1, entries[i + 2] * 256 + entries[i + 3]
      local old = lowest[bucket]
      if not old or rank < old then lowest[bucket] = rank end
    end
    at = at + size - HEAD
  end
  return zones
end

-- fold merges the open second's zones, and returns the heaviest that fit the limits.
-- A baseline has weight too, since without it a new replica would see a flood.
local function fold(most, room)
  assert(call('STRLEN', zonesKey) <= LOOSE_BYTES + ZONE_BYTES, 'the zones are too long')
  local zones, parts = parse(call('GET', zonesKey) or ''), {}
  table.sort(zones, function(a, b) return a[1] + a[2] + a[4] > b[1] + b[2] + b[4] end)
  for i = 1, math.min(#zones, most) do
    local z, fields, n = zones[i], {}, 0
    for bucket, rank in pairs(z.lowest) do
      fields[n + 1], fields[n + 2], n = bucket - 1, rank, n + 2
    end
    assert(n <= 2 * BUCKETS, 'a zone has too many buckets')
    local record = struct.pack('>Bc0Hfffff', #z.name, z.name, HEAD + 2 * n, unpack(z))
      .. struct.pack('>' .. string.rep('H', n), unpack(fields))
    room = room - #record
    if room < 0 then break end
    parts[i] = record
  end
  return concat(parts)
end

-- present marks a member as here, and forgets those that have not been lately.
local function present(key, member, second)
  if member then call('ZADD', key, second, member) end
  call('ZREMRANGEBYSCORE', key, '-inf', second - PRESENCE)
  call('ZREMRANGEBYSCORE', key, now + 1, '+inf')
  call('EXPIRE', key, KEPT)
end

local function seal(second)
  present(shapesKey, shape, second)
  present(membersKey, nil, second)
  local others = {}
  for _, other in ipairs(call('ZRANGE', shapesKey, 0, MAX_SHAPES - 1)) do
    if other ~= shape and #other < 256 then others[#others + 1] = string.char(#other) .. other end
  end
  local zones = fold(SEALED_ZONES, ZONE_BYTES)
  local notes = call('STRLEN', notesKey) <= NOTE_BYTES and call('GET', notesKey) or ''
  local head = struct.pack('>I4c0HB', second, secret, math.min(call('ZCARD', membersKey), 65535), #others)
  call('HSET', sealedKey, second % KEPT, concat { head, concat(others), struct.pack('>I4', #zones), zones, notes })
  call('EXPIRE', sealedKey, KEPT)
end

-- enter agrees on the secret, and opens the present second. The oldest fleet's
-- secret stands, so after Redis restarts empty the replicas go on with theirs.
local function enter()
  local meta = call('HMGET', metaKey, 'secret', 'born', 'open', 'emptied')
  local own, open = secret, tonumber(meta[3])
  born, emptied = tonumber(meta[2]), tonumber(meta[4])
  local sound = meta[1] and #meta[1] == 8 and born and born >= 0 and born <= now and open and open >= 0 and open <= now
    and emptied and emptied >= 0 and emptied <= now
  local older = sound and now - age < born - 2
  if not sound or older and meta[1] ~= own then
    call('DEL', zonesKey, notesKey)
    born, open, emptied = math.max(0, now - age), nil, now
  else
    secret = meta[1]
    if older then born = math.max(0, now - age) end
  end
  if open ~= now or older then
    if open and open < now then
      seal(open)
      call('DEL', zonesKey, notesKey, metaKey)
    end
    call('HSET', metaKey, 'secret', secret, 'born', born, 'open', now, 'emptied', emptied)
    call('EXPIRE', metaKey, KEPT - 2)
  end
  return secret == own
end

-- archive keeps notes for replicas yet to come. The score is when a note expires,
-- and in a full archive those that would expire first make way.
local function archive(topic, notes)
  local key, members, at = KEYS[firstArchiveKey + topic.archive], {}, 1
  local expiry = tostring(now + topic.life)
  while at <= #notes do
    local n = #members
    members[n + 1] = expiry
    members[n + 2], at = struct.unpack('Bc0', notes, at)
  end
  call('ZADD', key, 'GT', unpack(members))
  call('ZREMRANGEBYSCORE', key, '-inf', now)
  call('ZREMRANGEBYRANK', key, 0, -ARCHIVES[topic.archive + 1].size - 1)
  call('EXPIRE', key, ARCHIVES[topic.archive + 1].life)
end

-- send returns a bit for each topic that had no room.
local function send(id, summary)
  call('ZADD', membersKey, now, id)
  call('EXPIRE', membersKey, KEPT)
  if call('APPEND', zonesKey, summary) > LOOSE_BYTES then call('SET', zonesKey, fold(OPEN_ZONES, 2 * ZONE_BYTES)) end
  call('EXPIRE', zonesKey, KEPT)
  local full, batches = 0, {}
  for i, topic in ipairs(TOPICS) do
    local notes = ARGV[6 + i]
    if notes ~= '' then
      local batch = struct.pack('>Bc0Hc0', i - 1, id, #notes, notes)
      if call('HINCRBY', metaKey, i, #batch) > topic.room then
        full = full + 2 ^ (i - 1)
      else
        batches[#batches + 1] = batch
        if topic.life > 0 then archive(topic, notes) end
      end
    end
  end
  if #batches > 0 then
    call('APPEND', notesKey, concat(batches))
    call('EXPIRE', notesKey, KEPT)
  end
  return struct.pack('>H', full)
end

-- read returns the first sealed second after the given one, if there is any.
local function read(after)
  if after >= now then after = 0 end -- the clock has been set back
  for second = math.max(after + 1, now - KEPT + 1), now - 1 do
    local size = call('HSTRLEN', sealedKey, second % KEPT)
    if size >= 12 and size <= REPLY_BYTES then
      local sealed = call('HGET', sealedKey, second % KEPT)
      if sub(sealed, 1, 12) == struct.pack('>I4c0', second, secret) then return sealed end
    end
  end
  return ''
end

-- recall returns a page of an archive as notes, the longest lived first.
local function recall(which, page)
  local notes = {}
  for _, note in ipairs(call('ZREVRANGE', KEYS[firstArchiveKey + which], page * PAGE, (page + 1) * PAGE - 1)) do
    if #note < 256 then notes[#notes + 1] = string.char(#note) .. note end
  end
  return concat(notes)
end

local ok, reply = pcall(function()
  local agreed, body = enter(), ''
  if not agreed then -- the replica has to adopt the secret first
  elseif operation == 'send' then body = send(ARGV[5], ARGV[6])
  elseif operation == 'read' then body = read(tonumber(ARGV[5]))
  elseif operation == 'recall' then body = recall(tonumber(ARGV[5]), tonumber(ARGV[6]))
  end
  return { struct.pack('>I4Hc0I4I4', now, millis, secret, now - born, emptied), body }
end)
if ok then return reply end

-- Something that is not ours is in our keys. Clear it, so that the next call works.
for i, key in ipairs(KEYS) do
  local found = redis.pcall('TYPE', key)
  if key == metaKey or key == zonesKey or key == notesKey or found.ok ~= types[i] then redis.pcall('DEL', key) end
end
return redis.error_reply(type(reply) == 'table' and reply.err or tostring(reply))
