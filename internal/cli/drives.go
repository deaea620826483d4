package cli

import (
	"context"

	"github.com/spf13/cobra"

	"downloader/install"
	"downloader/internal/cli/command"
)

type driveFound struct {
	Path string `key:"path"`
	Free int64  `key:"free"`
}

func (driveFound) Name() string { return "drive" }

type drivesOptions struct{ *command.Session }

func drivesCommand(s *command.Session) *cobra.Command {
	o := &drivesOptions{Session: s}
	return &cobra.Command{
		Use:   "drives",
		Short: "list the external drives",
		Long: `Lists the drives in the order in which they are chosen for new files.
You can also write --print-drives.`,
		Args: cobra.NoArgs,
		RunE: s.Runs(o.run),
	}
}

func (o *drivesOptions) run(context.Context, []string) error {
	mounts := o.Device.Mounts()
	if len(mounts) == 0 {
		o.Out.Printf("No external drive is plugged in.")
	}
	for _, mount := range mounts {
		space, _ := install.Measure(mount.Path) // One that cannot be measured is still there.
		o.Out.Answer(driveFound{mount.Path, space.Free}, "%s", mount.Path)
	}
	return nil
}
