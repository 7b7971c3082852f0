package type28

import "github.com/fieldbus/fieldbus/type28/frame"

// SetLastMessageID lets a test bring the identifiers to their wrap.
func (e *Entity) SetLastMessageID(id frame.MessageID) { e.outbox.LastID = id }
