package edgeless

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"downloader/formats"
	"downloader/formats/sevenzip"
	"downloader/internal/archive/filetype"
	"downloader/internal/names/text"
)

// maxPartBytes bounds a part of a theme that has to be opened in turn, and so is held in memory.
const maxPartBytes = 32 << 20

// themeParts maps the members of a theme, in lower case, to their kinds.
var themeParts = map[string]string{
	"systemiconpack.ess": filetype.SystemIcons, "iconpack.eis": filetype.Icons, "mousestyle.ems": filetype.Pointers,
	"loadscreen.els": filetype.LoadScreen, "startisbackconfig.esc": filetype.StartMenu, "wallpaper.jpg": "jpg",
}

// ThemePart returns the kind of a theme's member, such as "ems", or "" for one that is not installed.
func ThemePart(member string) string { return themeParts[strings.ToLower(member)] }

// OpenClassic opens a first-generation package of a 7z kind and enforces the kind's content rules.
// For a theme, those of each part apply.
func OpenClassic(kind string, file io.ReaderAt, size int64) (formats.Archive, error) {
	archive, err := sevenzip.Open(file, size)
	if err != nil {
		return nil, err
	}
	var files []string
	for _, m := range archive.Members() {
		if m.Kind != formats.Folder {
			files = append(files, m.Name)
		}
	}
	switch kind {
	case filetype.LoadScreen:
		err = checkPictures(files)
	case filetype.Pointers:
		err = checkPointers(files)
	case filetype.Theme:
		err = checkTheme(archive)
	}
	return archive, err
}

func checkPictures(files []string) error {
	for _, name := range files {
		if !slices.Contains([]string{"load0.jpg", "load1.jpg", "load2.jpg"}, strings.ToLower(name)) {
			return fmt.Errorf("a LoadScreen may hold only load0.jpg to load2.jpg, not %.100q", name)
		}
	}
	if !slices.ContainsFunc(files, func(name string) bool { return strings.EqualFold(name, "load0.jpg") }) {
		return errors.New("a LoadScreen must hold load0.jpg")
	}
	return nil
}

func checkTheme(theme formats.Archive) error {
	var parts []int
	for i, m := range theme.Members() {
		if kind := ThemePart(m.Name); kind != "" && kind != "jpg" && m.Kind != formats.Folder {
			parts = append(parts, i)
		}
	}
	return theme.Extract(parts, func(members []int, body io.Reader) (err error) {
		name := theme.Members()[members[0]].Name
		switch kind := ThemePart(name); kind {
		case filetype.StartMenu:
			err = CheckStartMenu(body)
		case filetype.LoadScreen, filetype.Pointers:
			_, err = OpenPart(kind, body)
		default: // Icon packs can be large and have no rules but their format.
			head := make([]byte, 8)
			_, _ = io.ReadFull(body, head)
			if !sevenzip.Is(head) {
				err = errors.New("it is not a 7z")
			}
		}
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		return nil
	})
}

// OpenPart is OpenClassic for a small part inside a theme.
func OpenPart(kind string, body io.Reader) (formats.Archive, error) {
	data, err := readPart(body)
	if err != nil {
		return nil, err
	}
	return OpenClassic(kind, bytes.NewReader(data), int64(len(data)))
}

func readPart(body io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(body, maxPartBytes+1))
	if len(data) > maxPartBytes {
		return nil, fmt.Errorf("it is past the limit of %d MiB", maxPartBytes>>20)
	}
	return data, err
}

// CheckStartMenu enforces that an .esc only sets StartIsBack's settings and the light theme.
// Edgeless runs it as a script, so anything that could expand into another command is refused.
func CheckStartMenu(body io.Reader) error {
	data, err := readPart(body)
	for i, line := range text.Lines(data) {
		if written := strings.TrimSpace(line.Text); err == nil && written != "" && !strings.HasPrefix(written, "//") && !allowedSetting(written) {
			err = fmt.Errorf("line %d may only set a registry value of StartIsBack or the light theme: %.200q", i+1, written)
		}
	}
	return err
}

func allowedSetting(line string) bool {
	const (
		startIsBack = `hkcu\software\startisback\`
		personalize = `hkcu\software\microsoft\windows\currentversion\themes\personalize\`
	)
	line, _, _ = strings.Cut(strings.ToLower(line), " //")
	words := strings.Fields(line)
	if len(words) < 2 || words[0] != "regi" || strings.ContainsAny(line, "|&%`{}\x00") {
		return false
	}
	// One character in front of the key gives the value's type.
	key, _, _ := strings.Cut(strings.TrimLeft(strings.Join(words[1:], " "), `#$@*~+"`), "=")
	key = strings.ReplaceAll(strings.Replace(strings.TrimRight(key, `" `), "hkey_current_user", "hkcu", 1), `\\`, `\`)
	return strings.HasPrefix(key+`\`, startIsBack) && !strings.Contains(key, "..") ||
		key == personalize+"systemuseslighttheme" || key == personalize+"appsuselighttheme"
}
