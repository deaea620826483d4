package event

func (RunStart) Name() string       { return "run_start" }
func (RunFinish) Name() string      { return "run_finish" }
func (Warning) Name() string        { return "warning" }
func (Error) Name() string          { return "error" }
func (Notice) Name() string         { return "notice" }
func (Progress) Name() string       { return "" }
func (Phase) Name() string          { return "" }
func (Debug) Name() string          { return "" }
func (DatabaseStart) Name() string  { return "db_start" }
func (DatabaseFail) Name() string   { return "db_fail" }
func (ArchiveFail) Name() string    { return "zip_fail" }
func (SizeAdd) Name() string        { return "db_size_add" }
func (Extracting) Name() string     { return "" }
func (FileStart) Name() string      { return "file_start" }
func (FileDone) Name() string       { return "file_done" }
func (FileRemove) Name() string     { return "file_remove" }
func (FileFail) Name() string       { return "file_fail" }
func (FileSkip) Name() string       { return "file_skip" }
func (FileDuplicate) Name() string  { return "file_duplicate" }
func (FileRescued) Name() string    { return "file_rescued" }
func (NotOverwritten) Name() string { return "not_overwritten" }
func (FolderFail) Name() string     { return "folder_fail" }
func (FullPartition) Name() string  { return "full_partition" }
