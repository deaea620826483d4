// Package dbcmd has the commands that publish a database.
package dbcmd

import (
	"github.com/spf13/cobra"

	"downloader/db/publish"
	"downloader/internal/cli/command"
	"downloader/internal/cli/report"
)

// New returns the family of commands.
func New(s *command.Session) *cobra.Command {
	cmd := &cobra.Command{Use: "db", Short: "build, check and sign databases"}
	cmd.AddCommand(buildCommand(s), lintCommand(s), keygenCommand(s), signCommand(s))
	return cmd
}

const (
	defaultKey       = "minisign.key"
	passwordVariable = "DOWNLOADER_KEY_PASSWORD"
)

func printFindings(out *report.Reporter, findings []publish.Finding) (errorCount int) {
	for _, f := range findings {
		out.Answer(f, "%s: %s: %s", f.Severity, f.Where, f.Problem)
		if f.IsError() {
			errorCount++
		}
	}
	return errorCount
}
