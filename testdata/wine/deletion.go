// with-wine lays this file into package fileop, which every package that writes files imports.
//
// Wine 8 answers Go's first way of deleting with an error that Go does not expect, so os.RemoveAll
// fails. This switch picks the second way, which Go takes on a FAT disk under Windows.

package fileop

import _ "unsafe" // for go:linkname

//go:linkname deleteAsOnFAT internal/syscall/windows.TestDeleteatFallback
var deleteAsOnFAT bool

func init() { deleteAsOnFAT = true }
