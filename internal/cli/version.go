package cli

import (
	"fmt"
	"runtime/debug"
)

const (
	version = "1.0.0"
	// protocolLevel is the version of the original whose commands and events we match.
	// Front ends take the first x.y.z of --version for it.
	protocolLevel = "2.4.3"
)

func versionLine() string {
	return fmt.Sprintf("%s (protocol level), downloader %s (%s)", protocolLevel, version, commit())
}

func commit() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range info.Settings {
			if setting.Key == "vcs.revision" {
				return fmt.Sprintf("%.7s", setting.Value)
			}
		}
	}
	return "unknown"
}
