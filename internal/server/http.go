package server

import (
	"github.com/picket-ha/picket/internal/net/web"
	"github.com/picket-ha/picket/internal/observe/info"
	"github.com/picket-ha/picket/internal/observe/metrics"
	"github.com/picket-ha/picket/replication"
)

// listenHTTP opens http-port, if it is set.
func (s *Server) listenHTTP() (err error) {
	current := s.Hub.Settings.Current()
	if current.HTTPPort == 0 {
		return nil
	}
	s.web, err = web.Listen(current, s.Hub.Log)
	if err == nil {
		web.Observe(s.web, s.observe)
	}
	return err
}

// observation is what HTTP tells of a server. It comes from INFO, so that the
// two cannot disagree.
type observation struct {
	info.Fields
	stopping bool
}

func (s *Server) observe() observation {
	var report string
	var stopping bool
	s.Hub.Do(func() {
		report, stopping = s.Hub.Info.Render([]byte("default"), []byte("commandstats")), s.shutdown.abort != nil
	})
	return observation{info.Parse(report), stopping}
}

func (o observation) Measure(set *metrics.Set) {
	set.AddProcess(o.Fields)
	set.AddServer(o.Fields)
}

func (o observation) Unready() (reasons []string) {
	standing := o.Fields["restart_state"]
	for _, check := range []struct {
		failed bool
		reason string
	}{
		{o.Flag("loading") || o.Flag("async_loading"), "loading: the data is not in memory yet"},
		{o.Flag("master_sync_in_progress"), "syncing: a full sync is under way"},
		{o.Fields["master_link_status"] == "down" && !o.Flag("master_sync_in_progress"), "unlinked: this replica does not follow a master"},
		{o.Flag("master_link_catching_up"), "catching up: this replica has yet to apply what it missed"},
		{standing != string(replication.Settled), "restarted: restart_state is " + standing},
		{o.Fields["quorum_intact"] == "0", "not intact: this member may lack writes that it acknowledged"},
		{o.Flag("quorum_majority_lost"), "no majority: too few members acknowledge this master"},
		{o.stopping, "stopping: a shutdown is under way"},
	} {
		if check.failed {
			reasons = append(reasons, check.reason)
		}
	}
	return reasons
}
