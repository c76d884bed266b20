-- Every change to a job's record. Each function runs atomically, and is safe to run twice.
--
-- rf:job:<job>        hash: the record, with its request, result and files. <job> is <kind>:<id>.
-- rf:tasks:<job>      hash: step -> the lease that holds it, or '' while it waits. A step is a part's index or 'last'.
-- rf:waiting:<job>    list: parts that could start, behind the one that the job has in its queue.
-- rf:work:<job>       hash: the plan, finished parts, their order, progress and deaths, until the job ends.
-- rf:points:<job>     hash: index -> a point that is ready, until the job ends.
-- rf:jobs:<kind>      ids by order of arrival.     rf:open    jobs not ended.     rf:ended   jobs by end time.
-- rf:leases           leases by deadline.          rf:workers workers by deadline.  rf:counts  metrics.
-- rf:freed            bytes deleted since the embedded store last rewrote its files.
--
-- RQ's queues only wake workers. A task that goes missing from them is queued again from rf:tasks.

local call = redis.call
local ops = {}

local function now()
  local time = call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end

-- Heartbeats go neither to disk nor to replicas, so an idle service writes nothing. A sweep allows for their loss.
local function in_memory_only() redis.set_repl(redis.REPL_NONE) end

local function kind_of(job) return string.match(job, '^[^:]+') end
local function id_of(job) return string.match(job, '[^:]+$') end
local function queue_of(job) return 'rq:queue:' .. kind_of(job) end
local function task_id(job, step) return kind_of(job) .. '-' .. id_of(job) .. '-' .. step end
local function announce(job, status) call('PUBLISH', 'rf:events', job .. ' ' .. status) end
local function count(job, what, amount) call('HINCRBYFLOAT', 'rf:counts', kind_of(job) .. ' ' .. what, amount or 1) end
local function holds(job, step, lease) return call('HGET', 'rf:tasks:' .. job, step) == lease end
local function is_open(job) return call('SISMEMBER', 'rf:open', job) == 1 end
local function is_wanted(job) return is_open(job) or call('HGET', 'rf:job:' .. job, 'status') == 'succeeded' end

-- Sets the record's fields from ARGV[first] on, as name, value, name, value.
local function set_fields(job, first)
  for index = first, #ARGV, 2 do
    call('HSET', 'rf:job:' .. job, ARGV[index], ARGV[index + 1])
  end
end

local function enlist(job) call('ZADD', 'rf:jobs:' .. kind_of(job), call('INCR', 'rf:sequence'), id_of(job)) end

local function enqueue(job, step, push)
  local task = task_id(job, step)
  local data = cjson.encode({ 'worker.tasks.perform', cjson.null, { kind_of(job), id_of(job), step }, {} })
  call('HSET', 'rf:tasks:' .. job, step, '')
  call('HSET', 'rq:job:' .. task, 'data', data, 'description', task, 'origin', kind_of(job), 'status', 'queued')
  call(push, queue_of(job), task)
end

-- A job keeps one part in its queue, and its next joins the back when that is taken. So jobs take turns.
local function offer_part(job)
  for _, lease in ipairs(call('HVALS', 'rf:tasks:' .. job)) do
    if lease == '' then return end
  end
  local step = call('LPOP', 'rf:waiting:' .. job)
  if step then enqueue(job, step, 'RPUSH') end
end

-- Workers drop the ids that this leaves in the queue, and stop a task once its lease is gone.
local function clear_work(job)
  for _, step in ipairs(call('HKEYS', 'rf:tasks:' .. job)) do
    call('DEL', 'rq:job:' .. task_id(job, step))
  end
  call('UNLINK', 'rf:tasks:' .. job, 'rf:waiting:' .. job, 'rf:work:' .. job, 'rf:points:' .. job)
  call('SREM', 'rf:open', job)
end

-- `plan` names the way that the job is cut. `after` is a JSON list that gives each part the parts it follows.
local function start_work(job, plan, after)
  local work, parts = 'rf:work:' .. job, cjson.decode(after)
  call('SADD', 'rf:open', job)
  call('HSET', work, 'plan', plan, 'left', #parts)
  for position, earlier in ipairs(parts) do
    if #earlier == 0 then call('RPUSH', 'rf:waiting:' .. job, position - 1) end
    for _, part in ipairs(earlier) do
      call('HINCRBY', work, 'needs:' .. position - 1, 1)
      call('HSET', work, 'next:' .. part, (call('HGET', work, 'next:' .. part) or '') .. ' ' .. position - 1)
    end
  end
  if #parts == 0 then enqueue(job, 'last', 'RPUSH') else offer_part(job) end
end

local function finish(job, status, ...)
  call('HSET', 'rf:job:' .. job, 'status', status, 'finished_at', now(), ...)
  clear_work(job)
  call('ZADD', 'rf:ended', now(), job)
  count(job, status)
  announce(job, status)
end

local function set_progress(job, step, done)
  local before = call('HGET', 'rf:work:' .. job, 'done:' .. step) or 0
  if done - before > 0 then
    call('HSET', 'rf:work:' .. job, 'done:' .. step, done)
    call('HINCRBY', 'rf:job:' .. job, 'done', done - before)
    call('HSET', 'rf:job:' .. job, 'advanced_at', now())
    announce(job, 'running')
  end
end

-- The worker died. The step runs again, unless too many have died on it.
local function lose(job, step, max_attempts, problem)
  count(job, 'deaths')
  if call('HINCRBY', 'rf:work:' .. job, 'deaths:' .. step, 1) >= tonumber(max_attempts) then
    return finish(job, 'failed', 'error', problem)
  end
  call('HINCRBY', 'rf:job:' .. job, 'attempts', 1)
  enqueue(job, step, 'LPUSH')
end

-- The record's fields follow `after`.
function ops.submit(job, max_open, plan, after)
  if is_wanted(job) then return 'known' end
  if call('SCARD', 'rf:open') >= tonumber(max_open) then return 'queue_full' end
  call('UNLINK', 'rf:job:' .. job)
  call('HSET', 'rf:job:' .. job, 'status', 'queued', 'done', 0, 'attempts', 0, 'created_at', now())
  set_fields(job, 5)
  enlist(job)
  call('ZREM', 'rf:ended', job)
  call('SADD', 'rq:queues', queue_of(job))
  start_work(job, plan, after)
  count(job, 'submitted')
  announce(job, 'queued')
  return 'created'
end

-- Parts that another version cut or computed must not be joined with this one's, so the job starts again.
-- False if that keeps happening, as it does while workers of two versions share the store.
function ops.restart(job, step, lease, plan, after, total)
  if not holds(job, step, lease) then return true end
  if call('HINCRBY', 'rf:job:' .. job, 'restarts', 1) > 3 then return false end
  clear_work(job)
  call('HSET', 'rf:job:' .. job, 'done', 0, 'total', total, 'started_at', now())
  start_work(job, plan, after)
  announce(job, 'running')
  return true
end

-- An ended job from a backup, unless the store has that job's result or is working on it. Its fields follow `job`.
function ops.restore(job)
  if is_wanted(job) then return end
  call('UNLINK', 'rf:job:' .. job)
  set_fields(job, 2)
  enlist(job)
  call('ZADD', 'rf:ended', now(), job)
end

function ops.cancel(job)
  if is_open(job) then finish(job, 'cancelled') end
end

function ops.delete(job)
  local record, bytes = 'rf:job:' .. job, 0
  for _, name in ipairs(call('HKEYS', record)) do bytes = bytes + call('HSTRLEN', record, name) end
  if call('DEL', record) == 0 then return false end
  call('INCRBY', 'rf:freed', bytes)
  clear_work(job)
  call('ZREM', 'rf:jobs:' .. kind_of(job), id_of(job))
  call('ZREM', 'rf:ended', job)
  announce(job, 'deleted')
  return true
end

function ops.claim(job, step, lease, lease_ms)
  call('DEL', 'rq:job:' .. task_id(job, step))
  if not holds(job, step, '') then return holds(job, step, lease) end
  call('HSET', 'rf:tasks:' .. job, step, lease)
  call('ZADD', 'rf:leases', now() + lease_ms, lease)
  if call('HSETNX', 'rf:job:' .. job, 'started_at', now()) == 1 then
    call('HSET', 'rf:job:' .. job, 'status', 'running', 'attempts', 1)
    announce(job, 'running')
  end
  offer_part(job)
  return true
end

function ops.renew(job, step, lease, lease_ms)
  in_memory_only()
  return holds(job, step, lease) and call('ZADD', 'rf:leases', now() + lease_ms, lease) >= 0
end

function ops.progress(job, step, lease, done, total)
  if not holds(job, step, lease) then return end
  if total then call('HSET', 'rf:job:' .. job, 'total', total) end
  set_progress(job, step, done)
end

-- The points that the part made ready follow `output`, as index, JSON, index, JSON.
function ops.store_part(job, step, lease, steps, output)
  if not holds(job, step, lease) then return end
  local work = 'rf:work:' .. job
  call('HSET', work, 'part:' .. step, output)
  call('HDEL', 'rf:tasks:' .. job, step)
  for index = 6, #ARGV, 2 do call('HSET', 'rf:points:' .. job, ARGV[index], ARGV[index + 1]) end
  if #ARGV > 5 then announce(job, 'running') end
  set_progress(job, step, steps)
  for follower in string.gmatch(call('HGET', work, 'next:' .. step) or '', '%d+') do
    if call('HINCRBY', work, 'needs:' .. follower, -1) <= 0 then call('RPUSH', 'rf:waiting:' .. job, follower) end
  end
  offer_part(job)
  if call('HINCRBY', work, 'left', -1) == 0 then enqueue(job, 'last', 'LPUSH') end
end

-- The record's new fields follow `total`: the result and the files.
function ops.succeed(job, step, lease, total)
  if not holds(job, step, lease) then return end
  set_fields(job, 5)
  finish(job, 'succeeded', 'done', total, 'total', total)
end

function ops.fail(job, step, lease, problem)
  if holds(job, step, lease) then finish(job, 'failed', 'error', problem) end
end

function ops.give_back(job, step, lease)
  if holds(job, step, lease) then enqueue(job, step, 'LPUSH') end
end

-- The lease's process has ended. If the step is still held, that process died without an answer.
function ops.release(job, step, lease, seconds, max_attempts, problem)
  if call('ZREM', 'rf:leases', lease) == 1 then count(job, 'seconds', seconds) end
  local died = holds(job, step, lease)
  if died then lose(job, step, max_attempts, problem) end
  return died
end

local function queued_ids(queue)
  local ids = {}
  for _, id in ipairs(call('LRANGE', queue, 0, -1)) do ids[id] = true end
  return ids
end

-- Queues again what dead workers held, and what was popped but never claimed. Gives the jobs that lost a worker.
local function recover(max_attempts, problem)
  local queued, lost = {}, {}
  for _, job in ipairs(call('SMEMBERS', 'rf:open')) do
    local queue = queue_of(job)
    queued[queue] = queued[queue] or queued_ids(queue)
    local tasks = call('HGETALL', 'rf:tasks:' .. job)
    for index = 1, #tasks, 2 do
      local step, lease = tasks[index], tasks[index + 1]
      if lease == '' then
        if not queued[queue][task_id(job, step)] and is_open(job) then enqueue(job, step, 'LPUSH') end
      elseif not call('ZSCORE', 'rf:leases', lease) and is_open(job) then
        table.insert(lost, job)
        lose(job, step, max_attempts, problem)
      end
    end
  end
  return lost
end

function ops.sweep(lease_ms, max_attempts, problem)
  local time = now()
  local pause = time - (call('GET', 'rf:swept') or 0)
  if pause >= 0 and pause < lease_ms / 20 then return {} end
  in_memory_only()
  call('SET', 'rf:swept', time)
  if pause > lease_ms / 2 then
    -- Nobody could sweep, so perhaps nobody could renew: the store was down, or the machine asleep.
    for _, lease in ipairs(call('ZRANGE', 'rf:leases', 0, -1)) do
      call('ZADD', 'rf:leases', 'GT', time + lease_ms / 2, lease)
    end
  end
  call('ZREMRANGEBYSCORE', 'rf:workers', 0, time)
  redis.set_repl(redis.REPL_ALL)
  -- By name: on disk and on replicas, every lease still has its first deadline.
  for _, lease in ipairs(call('ZRANGEBYSCORE', 'rf:leases', 0, time)) do call('ZREM', 'rf:leases', lease) end
  return recover(max_attempts, problem)
end

function ops.expire(age_ms)
  local old = call('ZRANGEBYSCORE', 'rf:ended', 0, now() - age_ms, 'LIMIT', 0, 100)
  for _, job in ipairs(old) do
    ops.delete(job)
    call('ZREM', 'rf:ended', job)
  end
  return old
end

function ops.register_workers(name, lease_ms, workers)
  in_memory_only()
  for index = 1, tonumber(workers) do
    call('ZADD', 'rf:workers', now() + lease_ms, name .. ':' .. index)
  end
end

function ops.workers()
  return call('ZCOUNT', 'rf:workers', now() + 1, '+inf')
end

-- The operation comes as the key rf:<name>, which a user who may touch only rf:* is allowed to name.
return ops[string.sub(KEYS[1], 4)](unpack(ARGV, 1, 6))
