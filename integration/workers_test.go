package integration

import (
	"encoding/json"
	"flag"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/drill/process"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

var (
	workerFailovers = flag.Int("workers.failovers", 30, "planned failovers that the job workers go through")
	workerServer    = flag.String("workers.server", "", "another server program for that test, such as redis-server")
	workerSentinel  = flag.String("workers.sentinel", "", "another sentinel program for that test")
)

// Each library is told where the sentinels are, and is otherwise on its defaults.
//
// A handover waits 1.6 s for the jobs in hand. RQ forks for each job, which takes longer
// than that on a starved machine, so this test does not run beside the others.
func TestJobWorkersOutliveFailoversAndLoseNoJob(t *testing.T) {
	testenv.Long(t)
	for name, quorumMode := range map[string]bool{"asynchronous": false, "quorum": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			libraries := jobLibraries(t)
			g := startGroup(t, workersGroup(t, quorumMode))
			var queues []*jobQueue
			for _, library := range libraries {
				queues = append(queues, startJobQueue(g, library))
			}

			awaitEveryWorker(queues)
			for round := 1; round <= *workerFailovers; round++ {
				const stopEvery = 5
				if old := g.settle(); round%stopEvery == 0 {
					g.terminate(old)
					g.awaitFailover(old)
					g.start(old)
				} else {
					watchedGroup{testGroup: g}.plannedFailover(old)
				}
				g.settle()
				awaitJobs(queues)
			}
			awaitEveryWorker(queues)
			expectAllJobsDone(t, queues)
		})
	}
}

// workersGroup has timeouts that keep a busy machine from causing a failover that was not planned.
func workersGroup(t *testing.T, quorumMode bool) group.Options {
	server, err := group.FindServer(t.Context(), programOr(t, *workerServer, "server"))
	if err != nil {
		t.Fatal(err)
	}
	sentinel, err := group.FindSentinel(t.Context(), programOr(t, *workerSentinel, "sentinel"))
	if err != nil {
		t.Fatal(err)
	}
	if quorumMode {
		if !server.Picket {
			t.Skip(server.Product, "has no quorum mode")
		}
		server = server.With("quorum-timeout 5000")
	}
	return group.Options{
		Servers: server.Times(3), Sentinels: sentinel.Times(3), QuorumMode: quorumMode,
		DownAfter: 5 * time.Second, FailoverTimeout: 10 * time.Second,
	}
}

func programOr(t *testing.T, path, built string) string {
	if path != "" {
		return path
	}
	return binary(t, built)
}

// jobLibrary says how to run a library's programs in testdata/workers.
type jobLibrary struct {
	name             string
	producer, worker []string
	// processes is how many workers run, and slots how many jobs each runs at once.
	processes, slots int
	// pause is the producer's, and leaves the workers room to catch up.
	pause time.Duration
}

func jobLibraries(t *testing.T) []jobLibrary {
	celery, rq, ruby, node := pythonWith(t, "celery"), pythonWith(t, "rq"), rubyWith(t, "sidekiq"), nodeWith(t, "bullmq")
	return []jobLibrary{
		{
			name: "Celery", processes: 1, slots: 4, pause: 80 * time.Millisecond,
			producer: []string{celery, "celery_jobs.py"},
			// Its default is the number of cores.
			worker: []string{celery, "-m", "celery", "--app", "celery_jobs", "worker", "--concurrency", "4"},
		},
		{
			name: "RQ", processes: 2, slots: 1, pause: 250 * time.Millisecond,
			producer: []string{rq, "rq_jobs.py"},
			worker:   []string{testenv.Program(t, "rq"), "worker", "--config", "rq_jobs"},
		},
		{
			name: "Sidekiq", processes: 1, slots: 10, pause: 50 * time.Millisecond,
			producer: []string{ruby, "sidekiq_jobs.rb"},
			worker:   []string{testenv.Program(t, "sidekiq"), "--require", "./sidekiq_jobs.rb"},
		},
		{
			name: "BullMQ", processes: 2, slots: 1, pause: 80 * time.Millisecond,
			producer: []string{node, "bullmq_jobs.mjs", "produce"},
			worker:   []string{node, "bullmq_jobs.mjs"},
		},
	}
}

// jobSetup is what those programs get as JSON in $SETUP. A producer enqueues the
// jobs 0, 1, 2 and so on, and logs "ok NUMBER" for each that is acknowledged. A
// job sleeps for the next of the durations, then appends such a line to the file $DONE.
type jobSetup struct {
	Name        string         `json:"name"`
	Sentinels   []sentinelAddr `json:"sentinels"`
	PauseMs     int            `json:"pauseMs"`
	DurationsMs []int          `json:"durationsMs"`
}

// doneSuffix turns the name of a worker's log into that of its $DONE.
const doneSuffix = ".done"

// jobQueue is one library's producer and workers.
type jobQueue struct {
	jobLibrary
	t         testing.TB
	dir       string
	setup     jobSetup
	producing *process.Process
	working   []*process.Process
	exits     int
}

func startJobQueue(g *testGroup, library jobLibrary) *jobQueue {
	q := &jobQueue{jobLibrary: library, t: g.t, dir: g.t.TempDir()}
	q.setup = jobSetup{Name: g.Name, PauseMs: int(library.pause.Milliseconds()), DurationsMs: []int{0, 20, 0, 5, 300, 0, 60}}
	for _, sentinel := range g.Sentinels {
		q.setup.Sentinels = append(q.setup.Sentinels, sentinelAddr{"127.0.0.1", sentinel.Port})
	}
	q.producing = q.start(q.producer, q.producerLog())
	for i := range q.processes {
		q.working = append(q.working, q.start(q.worker, q.workerLog(i)))
	}
	g.t.Cleanup(func() {
		showLogOnFailure(g.t, q.producerLog())
		for i := range q.working {
			showLogOnFailure(g.t, q.workerLog(i))
		}
	})
	return q
}

func (q *jobQueue) producerLog() string { return filepath.Join(q.dir, q.name+"-producer.log") }

func (q *jobQueue) workerLog(i int) string {
	return filepath.Join(q.dir, fmt.Sprintf("%s-worker-%d.log", q.name, i+1))
}

func (q *jobQueue) start(command []string, log string) *process.Process {
	setup, err := json.Marshal(q.setup)
	if err != nil {
		q.t.Fatal(err)
	}
	p, err := process.Start(process.Spec{
		Path: command[0], Args: command[1:], Dir: filepath.Join("testdata", "workers"), Log: log,
		Env: []string{"SETUP=" + string(setup), "DONE=" + log + doneSuffix, "PYTHONDONTWRITEBYTECODE=1"},
	})
	if err != nil {
		q.t.Fatal(err)
	}
	q.t.Cleanup(p.Kill)
	return p
}

// replaceExited fails the test for each worker that has exited, and starts
// another, so that a run counts all of its faults.
func (q *jobQueue) replaceExited() {
	for i, worker := range q.working {
		if !worker.Running() {
			q.exits++
			q.t.Errorf("a worker of %s exited:\n%s", q.name, process.Tail(q.workerLog(i), 2<<10))
			q.working[i] = q.start(q.worker, q.workerLog(i))
		}
	}
}

func (q *jobQueue) enqueued() []string { return clientJob{log: q.producerLog()}.acknowledged() }

func (q *jobQueue) doneBy(i int) []string {
	return clientJob{log: q.workerLog(i) + doneSuffix}.acknowledged()
}

func (q *jobQueue) done() (numbers []string) {
	for i := range q.working {
		numbers = append(numbers, q.doneBy(i)...)
	}
	return numbers
}

func (q *jobQueue) undone() []string {
	done := q.done()
	slices.Sort(done)
	return slices.DeleteFunc(q.enqueued(), func(number string) bool {
		_, found := slices.BinarySearch(done, number)
		return found
	})
}

// awaitJobs waits until every library has enqueued more jobs, and has done more
// than its workers could have been running already.
func awaitJobs(queues []*jobQueue) {
	var enqueued, done []int
	for _, q := range queues {
		enqueued, done = append(enqueued, len(q.enqueued())), append(done, len(q.done()))
	}
	for i, q := range queues {
		testenv.Eventually(q.t, q.name+" enqueues and does more jobs", func() bool {
			q.replaceExited()
			return len(q.enqueued()) > enqueued[i] && len(q.done()) > done[i]+q.processes*q.slots
		})
	}
}

// awaitEveryWorker finds one that is still starting, or that runs but takes no jobs.
func awaitEveryWorker(queues []*jobQueue) {
	for _, q := range queues {
		for i := range q.working {
			before := len(q.doneBy(i))
			testenv.Eventually(q.t, "each worker of "+q.name+" does a job", func() bool {
				q.replaceExited()
				return len(q.doneBy(i)) > before
			})
		}
	}
}

func expectAllJobsDone(t *testing.T, queues []*jobQueue) {
	for _, q := range queues {
		q.producing.Kill()
	}
	// A busy machine may have left a backlog, so only a lack of progress ends the wait.
	for left, movedAt := -1, time.Now(); left != 0 && time.Since(movedAt) < testenv.Patience; time.Sleep(50 * time.Millisecond) {
		undone := 0
		for _, q := range queues {
			q.replaceExited()
			undone += len(q.undone())
		}
		if undone != left {
			left, movedAt = undone, time.Now()
		}
	}
	for _, q := range queues {
		lost, done := q.undone(), q.done()
		repeats := len(done) - len(slices.Compact(slices.Sorted(slices.Values(done))))
		t.Logf("%s: %d jobs enqueued, %d lost, %d repeated; %d workers exited", q.name, len(q.enqueued()), len(lost), repeats, q.exits)
		if len(lost) > 0 {
			t.Errorf("%s lost the jobs %.200s", q.name, strings.Join(lost, " "))
		}
	}
}
