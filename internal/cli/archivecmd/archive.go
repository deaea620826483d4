// Package archivecmd has the archive commands. They work on any file, and know nothing of a card.
package archivecmd

import (
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"sync"

	"github.com/spf13/cobra"
	"golang.org/x/text/encoding"

	"downloader/fetch"
	"downloader/formats"
	"downloader/formats/asar"
	"downloader/formats/edgeless"
	"downloader/internal/address"
	"downloader/internal/archive/container"
	"downloader/internal/archive/filetype"
	"downloader/internal/cli/command"
	"downloader/internal/limits/interruptible"
)

// New returns the family of commands. Their aliases are those of Electron's asar.
func New(s *command.Session) *cobra.Command {
	cmd := &cobra.Command{Use: "archive", Short: "list, unpack, check and make archives"}
	cmd.AddCommand(listCommand(s), extractCommand(s), extractFileCommand(s), verifyCommand(s), packCommand(s))
	return cmd
}

// reading has the options of every command that opens an archive.
type reading struct {
	*command.Session
	names encoding.Encoding // nil unless --name-encoding is given
}

func encodingFlag(cmd *cobra.Command, into *encoding.Encoding) {
	cmd.Flags().Func("name-encoding", "zip: read names in this `ENCODING`: gbk, shift-jis, cp866 or cp437", func(name string) (err error) {
		*into, err = container.NameEncoding(name)
		return err
	})
}

// decodeNames applies --name-encoding, or suggests it.
func (o *reading) decodeNames(archive formats.Archive) error {
	if o.names != nil {
		return container.DecodeNames(archive, o.names)
	}
	if container.HasMisreadNames(archive) {
		o.Warn("name_encoding", "the zip does not state the encoding of its names, so they are read as CP437; if they look wrong, give --name-encoding gbk, shift-jis or cp866")
	}
	return nil
}

// A namedArchive is the one on the command line, opened.
type namedArchive struct {
	formats.Archive
	name, format string
	local        string        // its path, unless it is remote
	remote       *fetch.Remote // nil unless it is read by range
	oneAtATime   sync.Mutex    // members may share bytes, and a window has one reader
}

// withArchive opens a file or URL. If only a part is needed, a remote zip or asar is read by range.
func (o *reading) withArchive(ctx context.Context, typed string, inPart bool, use func(*namedArchive) error) error {
	location, err := address.Locate(typed)
	if err != nil {
		return err
	}
	client := o.NewClient(nil)
	defer client.Close()
	a, request := &namedArchive{name: location.Path}, fetch.Request{URL: location.String(), Reach: address.Local, Changing: true}
	open := func(file io.ReaderAt, size int64) (err error) {
		if a.format, err = container.Detect(file, size, a.name); err == nil {
			a.Archive, err = container.Open(a.format, interruptible.ReaderAt(ctx, file), size)
		}
		if err == nil {
			err = o.decodeNames(a.Archive)
		}
		if packed, ok := a.Archive.(*asar.Archive); ok {
			packed.Unpacked = command.UnpackedOpener(ctx, client, request)
		}
		if err == nil {
			err = use(a)
		}
		return err
	}
	if location.Scheme == "file" {
		a.local = address.FilePath(location)
		err = container.WithFile(a.local, func(file *os.File, size int64) error { return open(file, size) })
	} else {
		err = a.withRemote(ctx, client, request, inPart, open)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", address.Redacted(typed), err)
	}
	return nil
}

func (a *namedArchive) withRemote(ctx context.Context, client *fetch.Client, request fetch.Request, inPart bool, use func(io.ReaderAt, int64) error) (err error) {
	whole := fetch.NewSpool(nil, math.MaxInt64, "")
	defer whole.Close()
	if inPart && filetype.OfFile(a.name).Index != filetype.NoIndex {
		a.remote, err = client.OpenRemote(ctx, request, -1, 0, 16<<10, func() (fetch.Sink, error) { return whole, nil })
	} else {
		_, err = client.Download(ctx, request, whole)
	}
	switch {
	case err != nil:
		return err
	case a.remote != nil:
		return use(a.remote, a.remote.Size())
	}
	return use(whole, whole.Size())
}

// Extract streams each member of a remote archive through one request.
func (a *namedArchive) Extract(wanted []int, visit formats.Visit) error {
	if a.remote == nil {
		return a.Archive.Extract(wanted, visit)
	}
	a.oneAtATime.Lock()
	defer a.oneAtATime.Unlock()
	for _, i := range wanted {
		window := a.remote.Window(a.Members()[i].Start, a.Members()[i].End)
		err := a.Archive.Extract([]int{i}, visit)
		window.Close()
		if err != nil {
			return err
		}
	}
	return nil
}

const mostUnpacked = 1 << 42

func warnOfStrays(s *command.Session, format string, archive formats.Archive) {
	for _, warning := range edgeless.Warnings(format, archive) {
		s.Warn("edgeless", warning)
	}
}
