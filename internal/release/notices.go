package main

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

const noticesName = "THIRD-PARTY-NOTICES.txt"

var (
	licenceName = regexp.MustCompile(`(?i)^(licen[cs]e|copying)(-\w+)?(\.(txt|md))?$`)
	noticeName  = regexp.MustCompile(`(?i)^(notice|patents|copyright)(\.(txt|md))?$`)
)

// A component is a module that is linked into the program, or Go itself.
type component struct {
	root string
	// folders are those of its linked packages and their parents, as a package may have a licence of its own.
	folders map[string]bool
}

// notices gathers the licences of all that the platform's program contains, from the module cache and GOROOT.
func (p platform) notices() ([]byte, error) {
	components, err := p.components()
	if err != nil {
		return nil, err
	}
	out := bytes.NewBufferString("downloader contains the following work of others, under these terms.\n")
	for _, name := range slices.Sorted(maps.Keys(components)) {
		if err := components[name].writeNotices(out, name); err != nil {
			return nil, err
		}
	}
	return out.Bytes(), nil
}

func (p platform) components() (map[string]component, error) {
	const format = "{{if .Standard}}Go\t{{.Root}}\t{{.Dir}}" +
		"{{else if not .Module.Main}}{{.Module.Path}} {{.Module.Version}}\t{{.Module.Dir}}\t{{.Dir}}{{end}}"
	command := p.goCommand("list", "-deps", "-f", format, ".")
	command.Stderr = os.Stderr
	listing, err := command.Output()
	if err != nil {
		return nil, fmt.Errorf("go list: %w", err)
	}
	components := map[string]component{}
	for line := range strings.Lines(string(listing)) {
		fields := strings.Split(strings.TrimRight(line, "\r\n"), "\t")
		if len(fields) != 3 {
			return nil, fmt.Errorf("go list printed %q", line)
		}
		name, root := fields[0], fields[1]
		if _, known := components[name]; !known {
			components[name] = component{root, map[string]bool{root: true}}
		}
		for folder := fields[2]; len(folder) > len(root); folder = filepath.Dir(folder) {
			components[name].folders[folder] = true
		}
	}
	return components, nil
}

func (c component) writeNotices(out *bytes.Buffer, name string) error {
	licensed := false
	for _, folder := range slices.Sorted(maps.Keys(c.folders)) {
		entries, err := os.ReadDir(folder)
		if err != nil {
			return err
		}
		for _, entry := range entries {
			isLicence := licenceName.MatchString(entry.Name())
			if entry.IsDir() || !isLicence && !noticeName.MatchString(entry.Name()) {
				continue
			}
			path := filepath.Join(folder, entry.Name())
			terms, err := os.ReadFile(path)
			if err != nil {
				return err
			}
			licensed = licensed || isLicence && folder == c.root
			fmt.Fprintf(out, "\n==== %s: %s ====\n\n%s\n", name, filepath.ToSlash(path[len(c.root)+1:]), bytes.TrimRight(terms, "\r\n"))
		}
	}
	if !licensed {
		return fmt.Errorf("%s has no licence file in %s\nA release must carry the licence of all that it contains", name, c.root)
	}
	return nil
}
