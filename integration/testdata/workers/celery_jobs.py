"""A Celery application and, when run, its producer; see workers_test.go."""

from celery import Celery

import jobs

app = Celery("celery_jobs")
app.conf.broker_url = ";".join(f"sentinel://{host}:{port}" for host, port in jobs.sentinels)
app.conf.broker_transport_options = {"master_name": jobs.setup["name"]}


@app.task(name="perform")
def perform(number):
    jobs.perform(number)


if __name__ == "__main__":
    jobs.produce(perform.delay)
