"""Mistry and others' contact matrices, by country or by a region of one."""

from epifit.sources.publishers.source import GITHUB, Published

CREDIT = "Contacts: Mistry and others, 2021, under Apache 2.0"
_FOLDER = f"{GITHUB}/mobs-lab/mixing-patterns/main/data"
# Where the publisher's names differ from the usual ones. Japan's other prefectures end in -ken.
_SPELLINGS = {
    "United_Kingdom": "United-Kingdom", "Czechia": "Czech", "Czech_Republic": "Czech",
    "Tokyo": "Tokyo-to", "Osaka": "Osaka-fu", "Kyoto": "Kyoto-fu", "Hokkaido": "Hokkaido",
    "Gunma": "Gumma-ken",
}  # fmt: skip


def list_files(place: str) -> dict[str, Published]:
    """`place` is a country, or a country and its region with a comma between."""
    country, *region = (
        "_".join(w if w in ("of", "and") else w[0].upper() + w[1:] for w in part.split())
        for part in place.split(",")
    )
    country = _SPELLINGS.get(country, country)
    if country == "Japan" and region and "-" not in region[0]:
        region = [_SPELLINGS.get(region[0], f"{region[0]}-ken")]
    stem = f"{country}_subnational_{region[0]}" if region else f"{country}_country_level"
    files = {
        setting: Published(
            "mixing", f"{stem}_F_{setting}_setting_18.csv", f"{_FOLDER}/contact_matrices"
        )
        for setting in ("household", "school", "work", "community")
    }
    ages = Published("mixing", f"{stem}_age_distribution_18.csv", f"{_FOLDER}/age_distributions")
    return files | {"ages": ages}
