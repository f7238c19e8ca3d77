# The record of every model, the weak ones too, each fitted to the 12 weeks before its origin.

analyses:
  nyt-every-model:
    source: nyt
    regions: [
      Alabama, Alaska, Arizona, Arkansas, California, Colorado, Connecticut, Delaware,
      District of Columbia, Florida, Georgia, Hawaii, Idaho, Illinois, Indiana, Iowa, Kansas,
      Kentucky, Louisiana, Maine, Maryland, Massachusetts, Michigan, Minnesota, Mississippi,
      Missouri, Montana, Nebraska, Nevada, New Hampshire, New Jersey, New Mexico, New York,
      North Carolina, North Dakota, Ohio, Oklahoma, Oregon, Pennsylvania, Rhode Island,
      South Carolina, South Dakota, Tennessee, Texas, Utah, Vermont, Virginia, Washington,
      West Virginia, Wisconsin, Wyoming
    ]
    models: [exponential, logistic, sir, sis, sird, sir-delay, seir, seir-hill, seir-waves]
    last_weeks: 12
    end: 2021-10-02
    backtest: {from: 2020-05-02, to: 2021-10-02}
    plots: 1
