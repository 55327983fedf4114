package remote

import (
	"context"
	"fmt"
	"time"
)

// Poll calls check until it returns nil. When the context ends first, the
// error tells what check last objected to.
func Poll(ctx context.Context, interval time.Duration, check func() error) error {
	var objection error
	for {
		err := check()
		if err == nil {
			return nil
		}
		// A check that the context interrupted says less than the one before it.
		if objection == nil || ctx.Err() == nil {
			objection = err
		}
		if Sleep(ctx, interval) != nil {
			return fmt.Errorf("%w: %w", context.Cause(ctx), objection)
		}
	}
}

// WithTimeout bounds a wait, so that its error says how long was allowed.
func WithTimeout(ctx context.Context, timeout time.Duration) (context.Context, context.CancelFunc) {
	return context.WithTimeoutCause(ctx, timeout, fmt.Errorf("timed out after %s", timeout))
}

// Sleep waits for the duration, or returns why the context ended.
func Sleep(ctx context.Context, duration time.Duration) error {
	timer := time.NewTimer(duration)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-ctx.Done():
	}
	return context.Cause(ctx)
}
