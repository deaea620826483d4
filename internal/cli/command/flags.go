package command

import (
	"github.com/spf13/cobra"
)

// DryRunFlag gives a command --dry-run.
func DryRunFlag(cmd *cobra.Command, into *bool) {
	cmd.Flags().BoolVarP(into, "dry-run", "n", false, "show what would change, and write nothing")
}

// ForceFlag gives a command --force.
func ForceFlag(cmd *cobra.Command, into *bool) {
	cmd.Flags().BoolVar(into, "force", false, "go on even if a drive is absent, a filter term is unknown or max_removals is exceeded")
}

// KeyFlag gives a command --key.
func KeyFlag(cmd *cobra.Command, into *string) {
	cmd.Flags().StringVar(into, "key", "", "use the secret key in this `FILE`")
}

// FilterFlag gives a command --filter. Its value stays nil without the flag, which differs from an empty one.
func FilterFlag(cmd *cobra.Command, into **string) {
	OptionalFlag(cmd, into, "filter", "choose files by these `TERMS`, not by the filter in [MiSTer]")
}

// OptionalFlag gives a command a flag whose value is nil unless it is given.
func OptionalFlag(cmd *cobra.Command, into **string, name, usage string) {
	cmd.Flags().Func(name, usage, func(value string) error {
		*into = &value
		return nil
	})
}

// AllowKeyFlag gives a command --allow-key.
func AllowKeyFlag(cmd *cobra.Command, into *[]string) {
	cmd.Flags().StringArrayVar(into, "allow-key", nil, "let through the private keys that match this `GLOB`, such as test keys; may be repeated")
}
