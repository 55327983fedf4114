package server

import (
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/observe/info"
)

func TestEachReasonNotToBeReady(t *testing.T) {
	const settled = "restart_state:ok loading:0 master_link_status:up quorum_intact:1 "
	for change, want := range map[string]string{
		"":                          "",
		"async_loading:1":           "loading",
		"master_link_status:down":   "unlinked",
		"master_link_catching_up:1": "catching up",
		"restart_state:behind":      "restarted",
		"quorum_intact:0":           "not intact",
		"quorum_majority_lost:1":    "no majority",

		"master_link_status:down master_sync_in_progress:1": "syncing",
	} {
		reasons := observation{Fields: info.Parse(strings.ReplaceAll(settled+change, " ", "\r\n"))}.Unready()
		if got, _, _ := strings.Cut(strings.Join(reasons, ""), ":"); got != want || len(reasons) > 1 {
			t.Errorf("%s: got %q; want %q", change, reasons, want)
		}
	}
	if reasons := (observation{info.Fields{"restart_state": "ok"}, true}).Unready(); len(reasons) != 1 {
		t.Errorf("during a shutdown: got %q", reasons)
	}
}
