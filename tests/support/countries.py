"""A small country database."""

from mmdb_writer import MMDBWriter
from netaddr import IPSet

WORLD = {"192.0.2.0/24": "FR", "198.51.100.0/24": "NO"}


def write_countries(path, countries, nested=True):
    writer = MMDBWriter(ip_version=4)
    for network, code in countries.items():
        writer.insert_network(IPSet([network]), {"country": {"iso_code": code}} if nested else {"country_code": code})
    writer.to_db_file(str(path))
    return str(path)
