package group

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
)

const versionTimeout = 10 * time.Second

// Program says how to run one server or sentinel:
// Path, then Args, then the config file, then Flags.
type Program struct {
	// Product names the program in reports, such as "Redis 7.0.15".
	Product string
	// Picket tells whether the program takes Picket's own directives.
	Picket bool
	Path   string
	Args   []string
	Flags  []string
	Env    []string
	// Config holds lines that end the config file, and so override the rest.
	Config []string
}

// With returns the program with more config lines.
func (p Program) With(lines ...string) Program {
	p.Config = slices.Concat(p.Config, lines)
	return p
}

// Times returns so many of the program.
func (p Program) Times(count int) []Program {
	return slices.Repeat([]Program{p}, count)
}

// FindServer identifies a server binary of Picket, Redis or Valkey, given its
// path or a name on the PATH.
func FindServer(ctx context.Context, binary string) (Program, error) {
	program, _, err := identify(ctx, binary)
	return program, err
}

// FindSentinel is FindServer for a sentinel. A server's binary will do, since
// each product's server has a sentinel mode.
func FindSentinel(ctx context.Context, binary string) (Program, error) {
	program, version, err := identify(ctx, binary)
	if !strings.Contains(version, "picket-sentinel") {
		program.Flags = []string{"--sentinel"}
	}
	return program, err
}

func identify(ctx context.Context, binary string) (program Program, version string, err error) {
	// Links stay unresolved: Redis picks its role by the name it is run under.
	path, err := exec.LookPath(binary)
	if err == nil {
		path, err = filepath.Abs(path)
	}
	if err != nil {
		return Program{}, "", err
	}
	ctx, cancel := context.WithTimeout(ctx, versionTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, path, "--version")
	cmd.WaitDelay = time.Second
	output, err := cmd.Output()
	if err != nil {
		return Program{}, "", fmt.Errorf("%s --version: %w", path, err)
	}
	version, _, _ = strings.Cut(string(output), "\n")
	if strings.Contains(strings.ToLower(version), "picket") {
		return Program{Product: "Picket", Picket: true, Path: path}, version, nil
	}
	// Valkey 7 prints no product name: "Server v=7.2.5".
	match := regexp.MustCompile(`^(?:(\w+) s|S)erver v=(\S+)`).FindStringSubmatch(version)
	if match == nil {
		return Program{}, "", fmt.Errorf("%s is not a server or sentinel of Picket, Redis or Valkey: --version printed %.80q", path, version)
	}
	if match[1] == "" {
		match[1] = "Valkey"
	}
	return Program{Product: match[1] + " " + match[2], Path: path}, version, nil
}
