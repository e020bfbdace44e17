"""Search by manner: by how a movement is done, whatever the action."""
