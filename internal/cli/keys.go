package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/term"

	"downloader/engine/event"
	"downloader/internal/archive/container"
	"downloader/internal/disk/atomicfile"
	"downloader/internal/trust/secrets"
	"downloader/internal/trust/signing"
)

const (
	defaultKey       = "minisign.key"
	passwordVariable = "DOWNLOADER_KEY_PASSWORD"
)

type keyMade struct {
	Path      string `key:"path"`
	PublicKey string `key:"public_key"`
}

func (keyMade) Name() string { return "key_made" }

func (in *invocation) makeKey(ctx context.Context) error {
	file := cmp.Or(append(in.args, in.flags.key, defaultKey)...)
	publicFile := strings.TrimSuffix(file, ".key") + ".pub"
	if err := secrets.RefusePlace(file); err != nil {
		return err
	}
	if _, err := os.Lstat(file); err == nil {
		return keyExists(file)
	}
	if in.flags.dryRun {
		dry := &dryRun{in: in}
		dry.write(file, 0, "a new secret key")
		dry.write(publicFile, 0, "its public half")
		dry.finish()
		return nil
	}
	secret, public, forINI, err := signing.NewKey(in.Getenv(passwordVariable))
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
	in.out.Emit(event.Notice{Code: "key", Message: fmt.Sprintf("Made %s, which must stay secret, and %s. Users add this to your section:", file, filepath.Base(publicFile))})
	in.out.Answer(keyMade{file, forINI}, "public_key = %s", forINI)
	return nil
}

func keyExists(file string) error {
	return fmt.Errorf("%s exists, and a key is never replaced; name another with --key", file)
}

func (in *invocation) signDatabase(ctx context.Context) error {
	keyFile := cmp.Or(in.flags.key, defaultKey)
	secret, err := os.ReadFile(keyFile)
	if err != nil {
		return fmt.Errorf("%w; make a key with db keygen, or name one with --key", err)
	}
	if err := secrets.RefusePlace(keyFile); err != nil {
		return err
	}
	var signature []byte
	if err := container.WithFile(in.args[0], func(database *os.File, _ int64) (err error) {
		signature, err = signing.Sign(secret, in.password, database)
		return err
	}); err != nil {
		return fmt.Errorf("cannot sign %s with %s: %w", in.args[0], keyFile, err)
	}
	if in.flags.dryRun {
		dry := &dryRun{in: in}
		dry.write(in.args[0]+signing.Suffix, int64(len(signature)), "signed with "+keyFile)
		if err := in.pinKey(ctx, in.args[0], signing.Signer(signature), dry); err != nil {
			return err
		}
		dry.finish()
		return nil
	}
	if err := atomicfile.Write(ctx, in.args[0]+signing.Suffix, atomicfile.Bytes(signature)); err != nil {
		return err
	}
	in.out.Emit(event.Notice{Code: "signed", Message: "Wrote " + in.args[0] + signing.Suffix + "."})
	return in.pinKey(ctx, in.args[0], signing.Signer(signature), nil)
}

// password is empty where nobody can be asked, which is also what minisign takes for none.
func (in *invocation) password() (string, error) {
	if given := in.Getenv(passwordVariable); given != "" || in.Stdin == nil || !term.IsTerminal(int(in.Stdin.Fd())) {
		return given, nil
	}
	fmt.Fprintf(in.Stderr, "Password: ")
	defer fmt.Fprintf(in.Stderr, "\n")
	typed, err := term.ReadPassword(int(in.Stdin.Fd()))
	return string(typed), err
}
