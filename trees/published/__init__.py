"""Each bundled model beside its paper: ``comparison()`` gives the tables, by title."""
