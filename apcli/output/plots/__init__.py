"""Pictures of results. They are drawn on bare figures, so no display is needed."""
