package sentinel_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/picket-ha/picket/internal/net/ports"
	"github.com/picket-ha/picket/sentinel"
)

// A program runs a sentinel, asks it about a group as any Sentinel client would,
// and stops it. Main takes charge of the process's signals and working folder,
// so a program runs one sentinel at most.
func ExampleMain() {
	dir, err := os.MkdirTemp("", "sentinel")
	check(err)
	defer os.RemoveAll(dir)
	// Free ports stand in for the usual 26379 and 6379.
	own, err := ports.Reserve()
	check(err)
	defer own.Release()
	master, err := ports.Reserve()
	check(err)
	defer master.Release()

	// The sentinel keeps its state in this file too.
	file := filepath.Join(dir, "sentinel.conf")
	check(os.WriteFile(file, fmt.Appendf(nil, `
bind 127.0.0.1
port %d
sentinel monitor cache 127.0.0.1 %d 2
sentinel down-after-milliseconds cache 5000
`, own.Port, master.Port), 0o600))

	status := make(chan int)
	go func() {
		status <- sentinel.Main([]string{"picket-sentinel", file, "--logfile", filepath.Join(dir, "log")})
	}()

	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	client := redis.NewSentinelClient(&redis.Options{Addr: fmt.Sprint("127.0.0.1:", own.Port), MaxRetries: -1})
	defer client.Close()
	for client.Ping(ctx).Err() != nil && ctx.Err() == nil {
		time.Sleep(10 * time.Millisecond)
	}
	group, err := client.Master(ctx, "cache").Result()
	check(err)
	fmt.Printf("%s is on %s, with a quorum of %s\n", group["name"], group["ip"], group["quorum"])

	// SHUTDOWN has no reply: the connection closes.
	_ = client.Process(ctx, redis.NewStatusCmd(ctx, "SHUTDOWN"))
	fmt.Println("exit status", <-status)
	// Output:
	// cache is on 127.0.0.1, with a quorum of 2
	// exit status 0
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
