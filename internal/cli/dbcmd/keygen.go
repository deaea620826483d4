package dbcmd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"downloader/internal/cli/command"
	"downloader/internal/disk/atomicfile"
	"downloader/internal/trust/secrets"
	"downloader/internal/trust/signing"
)

type keyMade struct {
	Path      string `key:"path"`
	PublicKey string `key:"public_key"`
}

func (keyMade) Name() string { return "key_made" }

type keygenOptions struct {
	*command.Session
	key    string
	dryRun bool
}

func keygenCommand(s *command.Session) *cobra.Command {
	o := &keygenOptions{Session: s}
	cmd := &cobra.Command{
		Use:   "keygen [KEY]",
		Short: "make a minisign key pair",
		Long: `Writes the secret key to KEY, by default minisign.key.
The public key goes beside it, with the extension .pub.
If DOWNLOADER_KEY_PASSWORD is set, the secret key is encrypted with it.`,
		Example: "--key release.key",
		Args:    cobra.MaximumNArgs(1),
		RunE:    s.Runs(o.run),
	}
	command.KeyFlag(cmd, &o.key)
	command.DryRunFlag(cmd, &o.dryRun)
	return cmd
}

func (o *keygenOptions) run(ctx context.Context, args []string) error {
	file := cmp.Or(append(args, o.key, defaultKey)...)
	publicFile := strings.TrimSuffix(file, ".key") + ".pub"
	if err := secrets.RefusePlace(file); err != nil {
		return err
	}
	if _, err := os.Lstat(file); err == nil {
		return keyExists(file)
	}
	if o.dryRun {
		dry := o.NewDryRun("Making a key", "")
		dry.Write(file, 0, "a new secret key")
		dry.Write(publicFile, 0, "its public half")
		dry.Finish()
		return nil
	}
	secret, public, forINI, err := signing.NewKey(o.Getenv(passwordVariable))
	if err == nil {
		err = atomicfile.CreateSecret(file, secret)
	}
	if errors.Is(err, fs.ErrExist) {
		return keyExists(file)
	}
	if err == nil {
		err = atomicfile.Write(ctx, publicFile, atomicfile.Bytes(public))
	}
	if err != nil {
		return err
	}
	o.Note("key", fmt.Sprintf("Made %s, which must stay secret, and %s. Users add this to your section:", file, filepath.Base(publicFile)))
	o.Out.Answer(keyMade{file, forINI}, "public_key = %s", forINI)
	return nil
}

func keyExists(file string) error {
	return fmt.Errorf("%s exists, and a key is never replaced; name another with --key", file)
}
