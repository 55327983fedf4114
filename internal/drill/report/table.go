package report

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"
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
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s\n", s.Scenario, Printable(s.Product), s.RunsText(),
			optional(s.Detect), optional(s.Elect), optional(s.Promote), optional(s.Outage), optional(s.WorstOutage), counts)
	}
	fmt.Fprintf(table, "\nTimes are medians, and counts are sums over the runs.\n%s\n", Printable(r.Setup))
	for _, failure := range r.Failures {
		fmt.Fprintf(table, "FAILED %s\n", Printable(failure))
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

// Printable escapes the control characters in text from a server, so that it
// stays on its line and cannot drive a terminal.
func Printable(text string) string {
	var out strings.Builder
	for _, r := range text {
		if unicode.IsPrint(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return out.String()
}
