// What the Node.js clients share; see clients_test.go.

import { setTimeout as sleep } from "node:timers/promises";

export const job = JSON.parse(process.env.JOB);

export function report(error) {
  console.log(`error ${error}`);
}

export async function writeNumbers(add) {
  for (let number = 0; ; number++) {
    await add(String(number)).then(() => console.log(`ok ${number}`), report);
    await sleep(job.pauseMs);
  }
}
