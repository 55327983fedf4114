package drill

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/picket-ha/picket/internal/drill/report"
	"github.com/picket-ha/picket/internal/drill/workload"
	"github.com/picket-ha/picket/internal/process/logging"
)

// measuringFlags are those that run and failover share.
func measuringFlags(rate int, timeout time.Duration) []cli.Flag {
	return []cli.Flag{
		&cli.BoolFlag{Name: "json", Usage: "print JSON instead of the table", DisableDefaultText: true},
		&cli.StringFlag{Name: "report", Usage: "also write a self-contained web page to `FILE`"},
		&cli.DurationFlag{Name: "max-outage", Usage: "exit with 1 if a run's outage is longer than `DURATION`", DefaultText: "no limit"},
		&cli.UintFlag{Name: "max-lost", Usage: "exit with 1 if a run loses more than `N` acknowledged writes", DefaultText: "no limit"},
		&cli.UintFlag{Name: "max-full-syncs", Usage: "exit with 1 if a run causes more than `N` full syncs", DefaultText: "no limit"},
		&cli.IntFlag{Name: "rate", Usage: "`N` writes a second from each of the two clients", Value: rate},
		&cli.DurationFlag{Name: "timeout", Usage: "fail a run that has not healed within `DURATION`", Value: timeout},
	}
}

// checkMeasuringFlags finds what is wrong with measuringFlags before a long
// drill begins, rather than after it.
func checkMeasuringFlags(c *cli.Context) error {
	switch {
	case c.Int("rate") < 1 || c.Int("rate") > workload.MaxRate:
		return fmt.Errorf("--rate must be from 1 to %d", workload.MaxRate)
	case c.Duration("timeout") <= 0:
		return errors.New("--timeout must be more than 0")
	case c.Duration("max-outage") < 0:
		return errors.New("--max-outage must not be negative")
	case c.String("report") != "":
		if err := checkWritable(c.String("report")); err != nil {
			return fmt.Errorf("--report: %w", err)
		}
	}
	return nil
}

// checkWritable leaves an earlier report as it is, in case the drill is interrupted.
func checkWritable(path string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err == nil {
		return errors.Join(file.Close(), os.Remove(path))
	}
	if errors.Is(err, fs.ErrExist) {
		file, err = os.OpenFile(path, os.O_WRONLY, 0)
		if err == nil {
			return file.Close()
		}
	}
	return err
}

func limits(c *cli.Context) (l report.Limits) {
	if c.IsSet("max-outage") {
		l.Outage = new(report.ToMillis(c.Duration("max-outage")))
	}
	if c.IsSet("max-lost") {
		l.Lost = new(report.Count(c.Uint("max-lost")))
	}
	if c.IsSet("max-full-syncs") {
		l.FullSyncs = new(report.Count(c.Uint("max-full-syncs")))
	}
	return l
}

// publish writes a report in the forms that were asked for, and returns
// errFailed if it has failures.
func publish(c *cli.Context, r report.Report) error {
	fmt.Fprintln(c.App.ErrWriter)
	write := r.WriteTable
	if c.Bool("json") {
		write = r.WriteJSON
	}
	if err := write(c.App.Writer); err != nil {
		return err
	}
	if path := c.String("report"); path != "" {
		var page bytes.Buffer
		if err := r.WriteHTML(&page); err != nil {
			return err
		}
		if err := os.WriteFile(path, page.Bytes(), 0o644); err != nil {
			return err
		}
		fmt.Fprintf(c.App.ErrWriter, "Wrote %s.\n", path)
	}
	if len(r.Failures) > 0 {
		return errFailed
	}
	return nil
}

// progress returns a function that prints steps, timed from now.
func progress(c *cli.Context) func(step string) {
	start := time.Now()
	return func(step string) {
		fmt.Fprintf(c.App.ErrWriter, "  %5.1fs  %s\n", time.Since(start).Seconds(), logging.OneLine(step))
	}
}

func outcome(run report.Run) string {
	if run.Error != "" {
		return "did not finish: " + run.Error
	}
	return fmt.Sprintf("outage %s, %s of %s writes lost", run.Outage, run.Lost, run.Acknowledged)
}
