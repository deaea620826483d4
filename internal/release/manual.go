package main

import (
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
)

var (
	fencedCode   = regexp.MustCompile("(?ms)^[ \t]*```.*?^[ \t]*```")
	inlineCode   = regexp.MustCompile("`[^`\n]*`")
	link         = regexp.MustCompile(`(?m)(?:\]\(|^\[[^\]]+\]: +|<(?:img src|a href)=")([^\s)"]+)`)
	heading      = regexp.MustCompile(`(?m)^#+ +(.*)$`)
	notInAnchors = regexp.MustCompile(`[^\pL\pN _-]`)
)

// manual lists the docs and every file that they link to. It refuses a link that would be broken in an archive.
func manual() ([]string, error) {
	files := []string{"README.md", "downloader.ini.example"}
	problems := fs.WalkDir(os.DirFS("."), "docs", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files = append(files, name)
		}
		return err
	})
	for i := 0; i < len(files); i++ { // The list grows.
		page := files[i]
		prose, err := readProse(page)
		problems = errors.Join(problems, err)
		for _, match := range link.FindAllStringSubmatch(inlineCode.ReplaceAllString(prose, ""), -1) {
			if target, err := follow(page, match[1]); err != nil {
				problems = errors.Join(problems, fmt.Errorf("%s links to %s: %w", page, match[1], err))
			} else if target != "" && !slices.Contains(files, target) {
				files = append(files, target)
			}
		}
	}
	return files, problems
}

// readProse returns a Markdown page without its code blocks, and nothing of any other file.
func readProse(name string) (string, error) {
	if path.Ext(name) != ".md" {
		return "", nil
	}
	text, err := os.ReadFile(name)
	return fencedCode.ReplaceAllString(string(text), ""), err
}

// follow names the file that a link leads to, or "" if the link is to a website.
func follow(page, written string) (string, error) {
	u, err := url.Parse(written)
	if err != nil || u.IsAbs() {
		return "", err
	}
	target := page
	if u.Path != "" {
		target = path.Join(path.Dir(page), u.Path)
	}
	if info, err := fs.Stat(os.DirFS("."), target); err != nil || info.IsDir() || path.IsAbs(u.Path) {
		return "", errors.New("the project has no such file")
	}
	prose, err := readProse(target)
	if err == nil && u.Fragment != "" && !slices.Contains(anchors(prose), u.Fragment) {
		err = errors.New("that page has no such heading")
	}
	return target, err
}

// anchors names a page's headings as GitHub does.
func anchors(prose string) (names []string) {
	seen := map[string]int{}
	for _, match := range heading.FindAllStringSubmatch(prose, -1) {
		name := strings.ReplaceAll(notInAnchors.ReplaceAllString(strings.ToLower(strings.TrimSpace(match[1])), ""), " ", "-")
		seen[name]++
		if seen[name] > 1 {
			name = fmt.Sprintf("%s-%d", name, seen[name]-1)
		}
		names = append(names, name)
	}
	return names
}
