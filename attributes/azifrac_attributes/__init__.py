"""The attributes that come with azifrac. Each module is one plugin of the entry-point group ``azifrac``."""
