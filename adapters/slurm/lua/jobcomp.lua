-- Keeps the end of each run for Heimdall. Written by `heimdall adapter config slurm`.
local END_LOG = {{quote .EndLog}}

{{template "encode.lua"}}
-- The file is opened for each record, so that it can be rotated by renaming.
local function append(job)
  local task = given(job.array_task_id)
  local line = encode {
    id = task and job.array_job_id or job.job_id, task = task, restarts = job.restart_cnt,
    comment = job.admin_comment, state = job.job_state, status = job.exit_code,
    submit = job.submit_time, start = job.nodes and job.nodes ~= "" and job.start_time or nil, ["end"] = job.end_time,
    uid = job.user_id, gid = job.group_id, account = job.account, cluster = slurm.CLUSTER_NAME,
    partition = job.partition, name = job.name, minutes = given(job.time_limit),
    cpus = job.total_cpus > 0 and job.total_cpus or job.min_cpus,
  }
  local file = assert(io.open(END_LOG, "a"))
  local written, cause = file:write(line)
  assert(file:close())
  assert(written, cause)
end

function slurm_jobcomp_log_record(job)
  local ok, cause = pcall(append, job)
  if ok then return slurm.SUCCESS end
  slurm.log_error("%s", "heimdall: " .. tostring(cause))
  return slurm.ERROR
end
