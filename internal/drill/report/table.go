package report

import (
	"fmt"
	"io"
	"strconv"
	"text/tabwriter"

	"github.com/picket-ha/picket/internal/process/logging"
)

// WriteTable writes the summaries and failures for a terminal.
func (r Report) WriteTable(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "SCENARIO\tPRODUCT\tRUNS\tDETECT\tELECT\tPROMOTE\tOUTAGE\tWORST\tWRITES\tLOST\tFULL SYNCS\tPARTIAL")
	for _, s := range r.Summaries {
		counts := fmt.Sprintf("%s\t%s\t%s\t%s", s.Acknowledged, s.LostText(), s.FullSyncs, s.PartialSyncs)
		if s.Finished == 0 {
			counts = "-\t-\t-\t-"
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s\n", s.Scenario, logging.OneLine(s.Product), s.RunsText(),
			optional(s.Detect), optional(s.Elect), optional(s.Promote), optional(s.Outage), optional(s.WorstOutage), counts)
	}
	fmt.Fprintf(table, "\nTimes are medians, and counts are sums over the runs.\n%s\n", logging.OneLine(r.Setup))
	for _, failure := range r.Failures {
		fmt.Fprintf(table, "FAILED %s\n", logging.OneLine(failure))
	}
	return table.Flush()
}

// RunsText gives the number of runs, and how many finished if not all did.
func (s Summary) RunsText() string {
	if s.Finished < s.Runs {
		return fmt.Sprintf("%d of %d", s.Finished, s.Runs)
	}
	return strconv.Itoa(s.Runs)
}

func optional(m *Millis) string {
	if m == nil {
		return "-"
	}
	return m.String()
}
