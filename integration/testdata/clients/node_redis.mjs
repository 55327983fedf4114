import { createSentinel } from "redis";
import { job, report, writeNumbers } from "./writer.mjs";

const master = createSentinel({
  name: job.name,
  sentinelRootNodes: job.sentinels,
  sentinelClientOptions: job.sentinelLogin,
  nodeClientOptions: { name: job.key, ...job.login },
});
master.on("error", report);
await master.connect();

await writeNumbers((number) => master.sAdd(job.key, number));
