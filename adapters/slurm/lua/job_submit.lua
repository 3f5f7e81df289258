-- Asks Heimdall about each submission. Written by `heimdall adapter config slurm`.
local SOCKET = {{quote .Socket}}
local TIMEOUT = {{.Timeout}} -- seconds, during which slurmctld takes no other submission
local ADMIT_WHEN_DOWN = {{.AdmitWhenDown}}

{{template "encode.lua"}}
local function refuse(code, text)
  slurm.log_user("%s", "heimdall: " .. text)
  return code
end

local function ask(request)
  local connection = assert(require("socket.unix").stream())
  connection:settimeout(TIMEOUT, "t")
  local reply
  local ok, cause = connection:connect(SOCKET)
  if ok then ok, cause = connection:send(request) end
  if ok then reply, cause = connection:receive("*l") end
  connection:close()
  return reply, cause
end

local function partition_of(desc, partitions)
  if desc.partition then return desc.partition, partitions[desc.partition] end
  for name, partition in pairs(partitions) do
    if partition.flag_default == 1 then return name, partition end
  end
end

-- It gives nil for no limit.
local function minutes_of(job, partition)
  return given(job.time_limit) or partition and (given(partition.default_time) or given(partition.max_time))
end

local function cpus_of(desc)
  local tasks = given(desc.num_tasks)
    or (given(desc.min_nodes) or 1) * (given(desc.ntasks_per_node, NO_VAL16) or 1)
  return math.max(given(desc.min_cpus) or 1, tasks * (given(desc.cpus_per_task, NO_VAL16) or 1))
end

-- The token goes first, so nothing that was in the comment can pass for it.
local function admit(desc, token)
  local rest = desc.admin_comment
  desc.admin_comment = "heimdall:" .. token .. (rest and " " .. rest or "")
  return slurm.SUCCESS
end

local function submit(desc, partitions, uid)
  local name, partition = partition_of(desc, partitions)
  local reply, cause = ask(encode {
    uid = desc.user_id or uid, user = desc.user_name, gid = desc.group_id,
    account = desc.account or desc.default_account, cluster = slurm.CLUSTER_NAME,
    partition = name, name = desc.name, cpus = cpus_of(desc), array = desc.array_inx,
    minutes = minutes_of(desc, partition),
  })
  if not reply then
    slurm.log_info("%s", "heimdall: no answer at " .. SOCKET .. ": " .. tostring(cause))
    if ADMIT_WHEN_DOWN then return admit(desc, "late" .. os.time()) end
    return refuse(slurm.ERROR, "the policy service does not answer (" .. tostring(cause) .. "); try again later")
  end
  local verdict, text = reply:match("^(%a+) (.*)$")
  if verdict == "admit" then return admit(desc, text) end
  return refuse(verdict == "refuse" and slurm.ESLURM_ACCESS_DENIED or slurm.ERROR, text or reply)
end

-- What policies have judged, and whatever would change the number of CPUs.
local DECIDED = { "account", "partition", "name", "req_nodes", "tres_per_job", "cpus_per_tres" }
local DECIDED_NUMBERS = {
  min_cpus = NO_VAL, num_tasks = NO_VAL, min_nodes = NO_VAL,
  cpus_per_task = NO_VAL16, pn_min_cpus = NO_VAL16, ntasks_per_node = NO_VAL16, shared = NO_VAL16,
  sockets_per_node = NO_VAL16, cores_per_socket = NO_VAL16, threads_per_core = NO_VAL16,
}

local function changes_decided(desc)
  for _, field in ipairs(DECIDED) do
    if desc[field] then return true end
  end
  for field, none in pairs(DECIDED_NUMBERS) do
    if given(desc[field], none) then return true end
  end
end

-- Slurm has no way to show the user why an update is refused.
local function forbid(job, why)
  slurm.log_info("%s", "heimdall: job " .. string.format("%.0f", job.job_id) .. " may not be changed: " .. why)
  return slurm.ESLURM_ACCESS_DENIED
end

-- Slurm lets only root and operators change another user's job.
local function modify(desc, job, partitions, uid)
  if uid == 0 or uid ~= job.user_id then return slurm.SUCCESS end
  if changes_decided(desc) then
    return forbid(job, "its size, account, partition and name are fixed once it is admitted")
  end
  -- Slurm lets the owner of a waiting job raise its limit as far as the partition's.
  local admitted = minutes_of(job, partitions[job.partition])
  if admitted and desc.time_limit ~= NO_VAL and desc.time_limit > admitted then
    return forbid(job, "its time limit may only be lowered")
  end
  -- An owner could otherwise shed a demotion by holding the job and releasing it.
  local demoted = job.priority == 1 and (job.admin_comment or ""):find("heimdall: ", 1, true)
  if demoted and (desc.priority ~= NO_VAL or desc.nice ~= NO_VAL) then
    return forbid(job, "a policy has demoted it")
  end
  return slurm.SUCCESS
end

-- Slurm would accept the job after an error that is not caught.
local function guarded(hook, ...)
  local ok, result = pcall(hook, ...)
  if ok then return result end
  pcall(slurm.log_error, "%s", "heimdall: " .. tostring(result))
  pcall(refuse, slurm.ERROR, "job_submit.lua has failed; slurmctld's log says why")
  return slurm.ERROR
end

function slurm_job_submit(desc, partitions, uid) return guarded(submit, desc, partitions, uid) end

function slurm_job_modify(desc, job, partitions, uid) return guarded(modify, desc, job, partitions, uid) end
