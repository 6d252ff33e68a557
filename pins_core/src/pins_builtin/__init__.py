"""The plugins that come with pins-core, one to a folder. They use its plugin API alone."""
