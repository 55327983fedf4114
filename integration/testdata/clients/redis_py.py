"""Adds numbers to a set through redis-py; see clients_test.go."""

import itertools
import json
import os
import time

from redis import RedisError, Sentinel

job = json.loads(os.environ["JOB"])
sentinel = Sentinel(
    [(s["host"], s["port"]) for s in job["sentinels"]],
    sentinel_kwargs=job["sentinelLogin"],
)
master = sentinel.master_for(job["name"], client_name=job["key"], **job["login"])

for number in itertools.count():
    try:
        master.sadd(job["key"], number)
        print("ok", number, flush=True)
    except RedisError as error:
        print("error", repr(error), flush=True)
    time.sleep(job["pauseMs"] / 1000)
