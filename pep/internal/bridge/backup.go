package bridge

func (b *Bridge) serveBackup(v visit) error {
	return b.config.Desk.ServeBackup(v.w, v.r, v.who, b.config.PDP.Backup)
}
