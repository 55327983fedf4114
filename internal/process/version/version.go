// Package version holds the version numbers that the programs report.
package version

import "runtime/debug"

const (
	// Picket is the version of this release.
	Picket = "0.1.0"
	// Redis is the release that Picket behaves like, and reports to clients.
	Redis = "7.0.15"
)

// Commit returns the first eight digits of the commit that the program was
// built from, or zeros if the build did not record it, and whether the tree
// had uncommitted changes.
func Commit() (id string, dirty bool) {
	id = "00000000"
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return id, false
	}
	for _, setting := range info.Settings {
		switch setting.Key {
		case "vcs.revision":
			id = setting.Value[:min(len(id), len(setting.Value))]
		case "vcs.modified":
			dirty = setting.Value == "true"
		}
	}
	return id, dirty
}
