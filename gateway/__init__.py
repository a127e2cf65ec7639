"""admin-gateway: a reverse proxy that hardens the admin panel of an unmodified CMS.

The public interface is the command, the settings, the profiles, the routes, the reason codes and the metrics.
Every module of this package is internal and may change in any release.
"""

__version__ = "0.1.0"
