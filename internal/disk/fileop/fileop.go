// Package fileop renames and removes files as Unix does, on Windows too.
//
// Windows refuses both while another program has the file open, as a virus scanner has each new
// one for a moment, and refuses to replace a read-only file. There these wait for up to two
// seconds and lift the attribute. Elsewhere they are the calls of package os.
package fileop
