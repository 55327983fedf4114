// Runs jobs of every common kind through BullMQ, and exits with an error unless
// each ends as it should. Usage: node bullmq_jobs.mjs HOST PORT
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { FlowProducer, Queue, QueueEvents, Worker } from "bullmq";
import Redis from "ioredis";

const [host, port] = process.argv.slice(2);
const connection = new Redis({ host, port: Number(port), maxRetriesPerRequest: null });
const options = { connection };

const queue = new Queue("jobs", options);
const events = new QueueEvents("jobs", options);
const flows = new FlowProducer(options);
await events.waitUntilReady();
const finished = (job) => job.waitUntilFinished(events);

const order = [];
const handlers = {
  double: async (job) => job.data.n * 2,
  ranked: async (job) => order.push(job.opts.priority),
  late: async () => Date.now(),
  flaky: async (job) => {
    if (job.attemptsMade < 2) throw new Error("not yet");
    await job.updateProgress(100);
    await job.log("third time lucky");
    return job.data;
  },
  doomed: async () => {
    throw new Error("no good");
  },
  sum: async (job) => Object.values(await job.getChildrenValues()).reduce((a, b) => a + b),
  tick: async () => ticks++,
};
let ticks = 0;

// These wait for the worker, so that it sees them all at once.
const ranked = await queue.addBulk([3, 1, 2].map((priority) => ({ name: "ranked", data: {}, opts: { priority } })));
const [original, duplicate] = [
  await queue.add("double", { n: 1 }, { deduplication: { id: "once" } }),
  await queue.add("double", { n: 2 }, { deduplication: { id: "once" } }),
];
assert.equal(duplicate.id, original.id);

const worker = new Worker("jobs", (job) => handlers[job.name](job), options);
for (const emitter of [queue, events, flows, worker]) {
  emitter.on("error", (error) => assert.fail(error));
}
for (const job of ranked) await finished(job);
assert.deepEqual(order, [1, 2, 3]);

worker.concurrency = 8;
const bulk = await queue.addBulk(Array.from({ length: 100 }, (_, n) => ({ name: "double", data: { n } })));
for (const [n, job] of bulk.entries()) assert.equal(await finished(job), 2 * n);

const late = await queue.add("late", {}, { delay: 200 });
assert.ok((await finished(late)) >= late.timestamp + 200);

const data = { text: "né\u0000e 😀", nested: [1.5, null, { deep: true }] };
const flaky = await queue.add("flaky", data, { attempts: 3, backoff: { type: "exponential", delay: 20 } });
assert.deepEqual(await finished(flaky), data);
assert.deepEqual((await queue.getJobLogs(flaky.id)).logs, ["third time lucky"]);

await assert.rejects(finished(await queue.add("doomed", {})), /no good/);

const children = [1, 2, 3].map((n) => ({ name: "double", queueName: "jobs", data: { n } }));
assert.equal(await finished((await flows.add({ name: "sum", queueName: "jobs", children })).job), 12);
assert.deepEqual(await queue.getJobCounts("completed", "failed", "delayed"), { completed: 110, failed: 1, delayed: 0 });

await queue.upsertJobScheduler("tick", { every: 50, limit: 3 });
while (ticks < 3) await sleep(10);

await worker.close();
await queue.obliterate({ force: true });
assert.deepEqual(await connection.keys("bull:jobs:[0-9]*"), []);
await Promise.all([queue.close(), events.close(), flows.close()]);
await connection.quit();
console.log("all jobs ended as they should");
