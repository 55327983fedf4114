import Redis from "ioredis";
import { job, report, writeNumbers } from "./writer.mjs";

const master = new Redis({
  name: job.name,
  sentinels: job.sentinels,
  sentinelUsername: job.sentinelLogin.username,
  sentinelPassword: job.sentinelLogin.password,
  connectionName: job.key,
  ...job.login,
});
master.on("error", report);

await writeNumbers((number) => master.sadd(job.key, number));
