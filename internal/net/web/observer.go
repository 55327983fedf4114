package web

import (
	"context"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/picket-ha/picket/internal/observe/metrics"
)

const (
	// probePatience is under the second that Kubernetes gives a probe.
	probePatience = 800 * time.Millisecond
	// ReportPatience is how long metrics and pages wait for the process.
	ReportPatience = 2 * time.Second

	// Busy is the answer when the process could not be looked at in time.
	Busy = "busy: a command or script has been running for too long"
)

// State is a process at one moment.
type State interface {
	// Unready lists the reasons why the process is not ready, if there are any.
	Unready() []string
	Measure(*metrics.Set)
}

// Observer looks at a process for requests that must not wait as long as it may.
type Observer[S State] struct {
	server *Server
	look   func() S
	// turn is held while look runs. However many requests give up behind a long
	// script, one goroutine is left waiting for the process's lock.
	turn chan struct{}
}

// Observe serves /healthz, /readyz and /metrics from the states that look
// returns. Look may block, and is called by one goroutine at a time.
func Observe[S State](server *Server, look func() S) *Observer[S] {
	o := &Observer[S]{server: server, look: look, turn: make(chan struct{}, 1)}
	server.Handle("/healthz", serveHealth)
	server.Handle("/readyz", o.serveReadiness)
	server.Handle("/metrics", o.serveMetrics)
	return o
}

// Look returns a state that is no older than the request, unless that takes
// longer than patience.
func (o *Observer[S]) Look(r *http.Request, patience time.Duration) (state S, ok bool) {
	ctx, cancel := context.WithTimeout(r.Context(), patience)
	defer cancel()
	select {
	case o.turn <- struct{}{}:
	case <-ctx.Done():
		return state, false
	}
	seen := make(chan S, 1)
	o.server.workers.Go(func() {
		seen <- o.look()
		<-o.turn
	})
	select {
	case state = <-seen:
		return state, true
	case <-ctx.Done():
		return state, false
	}
}

// serveHealth does not look at the process: one that is restarted for being
// busy or slow to load loses its data, or never finishes loading.
func serveHealth(w http.ResponseWriter, _ *http.Request) { writeLines(w, http.StatusOK, "ok") }

func (o *Observer[S]) serveReadiness(w http.ResponseWriter, r *http.Request) {
	reasons := []string{Busy}
	if state, ok := o.Look(r, probePatience); ok {
		reasons = state.Unready()
	}
	if len(reasons) > 0 {
		writeLines(w, http.StatusServiceUnavailable, reasons...)
	} else {
		writeLines(w, http.StatusOK, "ready")
	}
}

// serveMetrics succeeds for a busy process too, which tells it from a dead one.
func (o *Observer[S]) serveMetrics(w http.ResponseWriter, r *http.Request) {
	var set metrics.Set
	state, ok := o.Look(r, ReportPatience)
	set.Flag(metrics.Metric{Name: "picket_responsive", Help: "0 if a command or script kept this scrape from the other figures."}, ok)
	set.Flag(metrics.Metric{Name: "picket_ready", Help: "1 if /readyz would succeed."}, ok && len(state.Unready()) == 0)
	if ok {
		state.Measure(&set)
	}
	w.Header().Set("Content-Type", metrics.ContentType)
	_, _ = w.Write(set.Text()) // fails only if the client has gone
}

func writeLines(w http.ResponseWriter, status int, lines ...string) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	w.WriteHeader(status)
	_, _ = io.WriteString(w, strings.Join(lines, "\n")+"\n") // fails only if the client has gone
}
