// A BullMQ worker or, given the argument "produce", its producer; see workers_test.go.

import { appendFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { Queue, Worker } from "bullmq";

const setup = JSON.parse(process.env.SETUP);
const connection = { name: setup.name, sentinels: setup.sentinels };

function report(error) {
  console.log(`error ${error}`);
}

async function perform({ data: { number } }) {
  await sleep(setup.durationsMs[number % setup.durationsMs.length]);
  appendFileSync(process.env.DONE, `ok ${number}\n`);
}

if (process.argv[2] === "produce") {
  const queue = new Queue("jobs", { connection }).on("error", report);
  for (let number = 0; ; number++) {
    await queue.add("job", { number }).then(() => console.log(`ok ${number}`), report);
    await sleep(setup.pauseMs);
  }
} else {
  new Worker("jobs", perform, { connection }).on("error", report);
}
