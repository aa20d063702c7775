"""The binary files of research wearables: Axivity, GENEActiv and ActiGraph."""
