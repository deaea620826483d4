package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"slices"
	"sync"

	"downloader/config"
	"downloader/engine/event"
	"downloader/fetch"
	"downloader/formats"
	"downloader/formats/asar"
	"downloader/formats/crx"
	"downloader/formats/edgeless"
	"downloader/internal/archive/container"
	"downloader/internal/archive/filetype"
	"downloader/internal/limits/interruptible"
	"downloader/internal/names/address"
	"downloader/internal/names/text"
)

// Events of the archive commands.
type (
	archiveMember struct {
		Path     string `key:"path"`
		Type     string `key:"type"`
		Size     int64  `key:"size"`
		Unpacked bool   `key:"unpacked,optional"`
	}
	archiveVerified struct {
		Path    string `key:"path"`
		Format  string `key:"format"`
		Members int    `key:"members"`
		Bytes   int64  `key:"bytes"`
	}
	archiveInfo struct {
		Format       string   `key:"format"`
		HeaderSHA256 string   `key:"header_sha256,optional"`
		ExtensionID  string   `key:"extension_id,optional"`
		CRXVersion   int      `key:"crx_version,optional"`
		WebStore     bool     `key:"web_store,optional"`
		Title        string   `key:"name,optional"`
		Version      string   `key:"version,optional"`
		Type         string   `key:"type,optional"`
		Description  string   `key:"description,optional"`
		Authors      []string `key:"authors,optional"`
		Tags         []string `key:"tags,optional"`
		Compat       []string `key:"compat,optional"`
		Dependencies []string `key:"dependencies,optional"`
		Workflow     []string `key:"workflow,optional"`
		Hooks        []string `key:"hooks,optional"`
		StepOptions  []string `key:"step_options,optional"`
		Contributors []string `key:"contributors,optional"`
		Env          []string `key:"env,optional"`
		Precache     []string `key:"precache,optional"`
		Profiles     []string `key:"profiles,optional"`
		Other        []string `key:"other,optional"`
	}
)

func (archiveMember) Name() string   { return "archive_member" }
func (archiveVerified) Name() string { return "archive_verified" }
func (archiveInfo) Name() string     { return "archive_info" }

// A namedArchive is the one on the command line, opened.
type namedArchive struct {
	formats.Archive
	name, format string
	local        string        // its path, unless it is remote
	remote       *fetch.Remote // nil unless it is read by range
	oneAtATime   sync.Mutex    // members may share bytes, and a window has one reader
}

// withArchive opens a file or URL. If only a part is needed, a remote zip or asar is read by range.
func (in *invocation) withArchive(ctx context.Context, inPart bool, use func(*namedArchive) error) error {
	location, err := address.Locate(in.args[0])
	if err != nil {
		return err
	}
	client := in.newClient(config.FromEnvironment(in.Getenv))
	defer client.Close()
	a, request := &namedArchive{name: location.Path}, fetch.Request{URL: location.String(), Reach: address.Local, Changing: true}
	open := func(file io.ReaderAt, size int64) (err error) {
		if a.format, err = container.Detect(file, size, a.name); err == nil {
			a.Archive, err = container.Open(a.format, interruptible.ReaderAt(ctx, file), size)
		}
		if err == nil {
			err = in.decodeNames(a.Archive)
		}
		if packed, ok := a.Archive.(*asar.Archive); ok {
			packed.Unpacked = unpackedOpener(ctx, client, request)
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
		return fmt.Errorf("%s: %w", address.Redacted(in.args[0]), err)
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

func unpackedOpener(ctx context.Context, client *fetch.Client, archive fetch.Request) func(asar.Outside) (io.ReadCloser, error) {
	return func(m asar.Outside) (io.ReadCloser, error) {
		request := archive
		request.URL = address.Beside(archive.URL, container.UnpackedSuffix+"/"+m.Name)
		if location, err := address.Parse(request.URL); err == nil && location.Scheme == "file" {
			return os.Open(address.FilePath(location))
		}
		return client.Get(ctx, request, m.Size+1, "")
	}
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
		if window.Close(); err != nil {
			return err
		}
	}
	return nil
}

func (in *invocation) listArchive(ctx context.Context) error {
	return in.withArchive(ctx, true, func(a *namedArchive) error {
		detailed := in.flags.verbose || in.flags.json
		members := slices.Clone(a.Members())
		if detailed {
			in.describeArchive(a)
			if err := measureMembers(ctx, a, members); err != nil {
				return err
			}
		}
		for i, m := range members {
			listed, name := archiveMember{m.Name, [...]string{"file", "folder", "link"}[m.Kind], max(m.Size, 0), a.isOutside(i)}, m.Name
			if m.Kind == formats.Folder {
				name += "/"
			}
			switch {
			case in.flags.isPack && listed.Unpacked:
				name = "unpack : /" + m.Name
			case in.flags.isPack:
				name = "pack   : /" + m.Name
			case detailed && listed.Unpacked:
				name = fmt.Sprintf("%12d  %s  (unpacked)", listed.Size, name)
			case detailed:
				name = fmt.Sprintf("%12d  %s", listed.Size, name)
			}
			in.out.Answer(listed, "%s", name)
		}
		return nil
	})
}

// measureMembers reads those whose size the index does not give.
func measureMembers(ctx context.Context, archive formats.Archive, members []formats.Member) error {
	var unknown []container.Item
	for i, m := range members {
		if m.Size < 0 {
			unknown = append(unknown, container.Item{Name: m.Name, Index: i})
		}
	}
	if len(unknown) == 0 {
		return nil
	}
	err := container.Hash(ctx, archive, unknown, mostUnpacked)
	for _, item := range unknown {
		members[item.Index].Size = item.Content.Size
	}
	return err
}

const mostUnpacked = 1 << 42

func (in *invocation) describeArchive(a *namedArchive) {
	info := archiveInfo{Format: a.format}
	switch archive := a.Archive.(type) {
	case *asar.Archive:
		info.HeaderSHA256 = archive.HeaderSHA256().String()
	case *crx.Package:
		info.ExtensionID, info.CRXVersion, info.WebStore = archive.ID, archive.Format, archive.WebStore
		info.Title, info.Version = archive.Manifest.Name, archive.Manifest.Version
	case *edgeless.Package:
		info.describeManifest(archive.Manifest)
	}
	in.out.AnswerFields(info)
}

func pairs(table map[string]string) (list []string) {
	for _, name := range slices.Sorted(maps.Keys(table)) {
		list = append(list, name+" "+table[name])
	}
	return list
}

func (in *invocation) verifyArchive(ctx context.Context) error {
	return in.withArchive(ctx, false, func(a *namedArchive) error {
		if named := filetype.OfFile(a.name).Name; named != "" && named != a.format {
			return fmt.Errorf("its name says %s, but it is a %s", named, a.format)
		}
		if differences, err := a.readUnpacked(ctx, nil, true); err != nil || len(differences) > 0 {
			return errors.Join(append(differences, err)...)
		}
		items, err := container.Survey(a)
		if err == nil {
			err = container.Hash(ctx, a, items, mostUnpacked)
		}
		if err != nil {
			return err
		}
		if in.flags.verbose || in.flags.json {
			in.describeArchive(a)
		}
		if extension, ok := a.Archive.(*crx.Package); ok && extension.ChromiumRefusal() != "" {
			in.out.Emit(event.Warning{Code: "crx", Message: "current Chromium would refuse it: " + extension.ChromiumRefusal()})
		}
		in.warnOfStrays(a.format, a.Archive)
		verified := archiveVerified{Path: address.Redacted(in.args[0]), Format: a.format, Members: len(items)}
		for _, item := range items {
			verified.Bytes += item.Content.Size
		}
		in.out.Remark(verified, "%s is a sound %s: %s, %s", verified.Path, a.format, text.Count(len(items), "member"), text.Bytes(verified.Bytes))
		return nil
	})
}

func (in *invocation) extractArchive(ctx context.Context) error {
	folder, names := in.args[1], in.args[2:]
	return in.withArchive(ctx, len(names) > 0 || in.flags.dryRun, func(a *namedArchive) error {
		if err := in.acceptUnpacked(ctx, a, names); err != nil {
			return err
		}
		items, err := container.Survey(a)
		if err != nil {
			return err
		}
		manifest, err := in.manifestToExtract(a)
		if err != nil {
			return err
		}
		if in.flags.dryRun {
			return in.previewExtraction(a, items, names, folder, manifest)
		}
		if err := container.Unpack(ctx, a, items, names, folder); err != nil {
			return err
		}
		return in.writeManifest(ctx, manifest)
	})
}

// previewExtraction goes by the index alone.
func (in *invocation) previewExtraction(a formats.Archive, items []container.Item, names []string, folder string, manifest []byte) error {
	chosen, err := container.Select(items, names)
	if err != nil {
		return err
	}
	dry := &dryRun{in: in, folder: folder}
	for _, item := range chosen {
		switch item.Kind {
		case formats.File:
			dry.write(item.Name, max(a.Members()[item.Index].Size, 0), "into "+folder)
		case formats.Link:
			dry.write(item.Name, 0, "a link to "+item.Target)
		}
	}
	if manifest != nil {
		dry.write(in.flags.manifest, int64(len(manifest)), "the package.toml")
	}
	in.out.Emit(event.Notice{Code: "dry_run", Message: "The members were not read; archive verify checks them."})
	dry.finish()
	return nil
}
