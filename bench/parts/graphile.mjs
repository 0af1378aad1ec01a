// One round of graphile-worker, in its fastest settings. Prints {drain, idle} as JSON.

import { setTimeout as sleep } from "node:timers/promises";
import { Logger, run } from "graphile-worker";
import pg from "pg";

const [backlog, pings, gap] = ["BACKLOG", "PINGS", "PING_GAP_MS"].map((n) => Number(process.env[n]));
const connectionString = process.env.DATABASE_URL;

let onJob = () => {};
const runner = await run({
  connectionString,
  logger: new Logger(() => () => {}),
  taskList: { tick: () => onJob() },
  preset: {
    worker: {
      concurrentJobs: 24,
      maxPoolSize: 25,
      localQueue: { size: 500 },
      completeJobBatchDelay: 0,
      failJobBatchDelay: 0,
    },
  },
});
const db = new pg.Client({ connectionString });
await db.connect();

/** Resolves with the time at which `count` more jobs have reached the handler. */
const handled = (count) =>
  new Promise((resolve) => {
    onJob = () => void (--count === 0 && resolve(performance.now()));
  });

const latencies = [];
for (let ping = 0; ping < pings; ping++) {
  await sleep(gap);
  const [arrived, started] = [handled(1), performance.now()];
  await db.query({ name: "add", text: `SELECT graphile_worker.add_job('tick', '{"number": 0}')` });
  latencies.push((await arrived) - started);
}

await db.query("BEGIN");
await db.query(
  `SELECT count(*) FROM graphile_worker.add_jobs(ARRAY(
     SELECT json_populate_record(NULL::graphile_worker.job_spec,
       json_build_object('identifier', 'tick', 'payload', json_build_object('number', n)))
     FROM generate_series(1, $1::int) n))`,
  [backlog],
);
const [finished, started] = [handled(backlog), performance.now()];
await db.query("COMMIT");
await finished;
while ((await db.query("SELECT FROM graphile_worker._private_jobs LIMIT 1")).rowCount > 0) {
  await sleep(10);
}
const drain = (backlog / (performance.now() - started)) * 1000;

await runner.stop();
await db.end();
const idle = latencies.sort((a, b) => a - b)[Math.floor(pings / 2)];
console.log(JSON.stringify({ drain, idle }));
