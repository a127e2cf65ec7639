"""A throwaway Wagtail to try the gateway on."""
