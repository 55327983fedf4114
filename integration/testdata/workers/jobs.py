"""What the Python libraries share; see workers_test.go."""

import itertools
import json
import os
import time

setup = json.loads(os.environ["SETUP"])
sentinels = [(s["host"], s["port"]) for s in setup["sentinels"]]


def perform(number):
    durations = setup["durationsMs"]
    time.sleep(durations[number % len(durations)] / 1000)
    with open(os.environ["DONE"], "a", encoding="ascii") as done:
        done.write(f"ok {number}\n")


def produce(enqueue):
    for number in itertools.count():
        try:
            enqueue(number)
            print("ok", number, flush=True)
        except Exception as error:
            print("error", repr(error), flush=True)
        time.sleep(setup["pauseMs"] / 1000)
