"""The bridge to OpendTect and its External Attribute plugin."""
