package dbcmd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"downloader/db"
	"downloader/internal/address"
	"downloader/internal/archive/container"
	"downloader/internal/cli/command"
	"downloader/internal/disk/atomicfile"
	"downloader/internal/trust/secrets"
	"downloader/internal/trust/signing"
)

type signOptions struct {
	*command.Session
	key    string
	dryRun bool
}

func signCommand(s *command.Session) *cobra.Command {
	o := &signOptions{Session: s}
	cmd := &cobra.Command{
		Use:   "sign DATABASE",
		Short: "sign a database",
		Long: `Writes the signature to DATABASE.minisig, and adds public_key to the INI for users beside it.
The key is minisign.key unless --key names another.
The key's password comes from DOWNLOADER_KEY_PASSWORD or the terminal.`,
		Example: "site/db.json.zip --key release.key",
		Args:    cobra.ExactArgs(1),
		RunE:    s.Runs(o.run),
	}
	command.KeyFlag(cmd, &o.key)
	command.DryRunFlag(cmd, &o.dryRun)
	return cmd
}

func (o *signOptions) run(ctx context.Context, args []string) error {
	keyFile := cmp.Or(o.key, defaultKey)
	secret, err := os.ReadFile(keyFile)
	if err != nil {
		return fmt.Errorf("%w; make a key with db keygen, or name one with --key", err)
	}
	if err := secrets.RefusePlace(keyFile); err != nil {
		return err
	}
	var signature []byte
	if err := container.WithFile(args[0], func(database *os.File, _ int64) (err error) {
		signature, err = signing.Sign(secret, o.password, database)
		return err
	}); err != nil {
		return fmt.Errorf("cannot sign %s with %s: %w", args[0], keyFile, err)
	}
	folder := filepath.Dir(args[0])
	if allowed := secrets.RecordedIn(folder); allowed.Lists(secrets.Fingerprint(secret)) || allowed.Lists(secrets.OfPublicKey(signing.Signer(signature))) {
		return fmt.Errorf("--allow-key has let %s itself into %s, so it cannot sign; build into an empty folder without it, and make a new key if this one was ever uploaded", keyFile, folder)
	}
	if o.dryRun {
		dry := o.NewDryRun("Signing", "")
		dry.Write(args[0]+signing.Suffix, int64(len(signature)), "signed with "+keyFile)
		if err := o.pinKey(ctx, args[0], signing.Signer(signature), dry); err != nil {
			return err
		}
		dry.Finish()
		return nil
	}
	if err := atomicfile.Write(ctx, args[0]+signing.Suffix, atomicfile.Bytes(signature)); err != nil {
		return err
	}
	o.Note("signed", "Wrote "+args[0]+signing.Suffix+".")
	return o.pinKey(ctx, args[0], signing.Signer(signature), nil)
}

// password is empty where nobody can be asked, which is also what minisign takes for none.
func (o *signOptions) password() (string, error) {
	if given := o.Getenv(passwordVariable); given != "" || o.Stdin == nil || !term.IsTerminal(int(o.Stdin.Fd())) {
		return given, nil
	}
	fmt.Fprintf(o.Stderr, "Password: ")
	defer fmt.Fprintf(o.Stderr, "\n")
	typed, err := term.ReadPassword(int(o.Stdin.Fd()))
	return string(typed), err
}

// pinKey puts a public key into the drop-in beside a database, if there is one. dry is nil in a real run.
func (o *signOptions) pinKey(ctx context.Context, database, publicKey string, dry *command.DryRun) error {
	id := idOf(database)
	file := filepath.Join(filepath.Dir(database), signing.DropInName(id))
	ini, err := os.ReadFile(file)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	before := signing.Pinned(ini, id)
	pinned, err := signing.Pin(file, ini, id, publicKey)
	if err != nil {
		return err
	}
	hasSection := pinned != nil
	if !hasSection {
		o.Note("key", "Users must add this to your section, or nothing checks the signature: public_key = "+publicKey)
	}
	if !hasSection || before == publicKey {
		return nil
	}
	if before != "" {
		o.Warn("signature", "the drop-in had another key, "+before+"; users who have that one will refuse the database until they take the new drop-in")
	}
	if dry != nil {
		dry.Write(file, int64(len(pinned)), "with public_key")
		return nil
	}
	if err := atomicfile.Write(ctx, file, atomicfile.Bytes(pinned)); err != nil {
		return fmt.Errorf("cannot add public_key to %s: %w", file, err)
	}
	o.Note("key", "Added public_key to "+file+".")
	return nil
}

// idOf is "" for a file that is not a database, which may be signed all the same.
func idOf(database string) (id string) {
	location, _ := address.Locate(database)
	_ = container.WithFile(database, func(file *os.File, size int64) error {
		d, err := db.Parse(file, size, db.Origin{URL: location, Reach: address.Local})
		if err == nil {
			id = d.ID
		}
		return err
	})
	return id
}
